//! `wasi:http/outgoing-handler`. Its requests go through the host's own HTTP client, so the `network`
//! grant, the proxies and the certificates apply to them.

use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use bytes::Bytes;
use davit_archive::Blob;
use davit_base::{Cause, Scratch, Secrets, Services, cause_of, hint_of};
use futures_util::stream;
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use tracing::warn;
use url::Url;
use wasmtime_wasi_http::{Error, RequestOptions, WasiBody, WasiHttpHooks};

use super::network_guard::Guard;
use super::network_logins::conceal_logins;
use crate::call::{Access, Call};
use crate::plugin::Plugin;

type Completion = Box<dyn Future<Output = Result<(), Error>> + Send>;

/// Sends the requests of one instance, with the grants of its current call.
#[derive(Clone)]
pub struct HttpHooks {
    network: Arc<davit_net::Client>,
    scratch: Scratch,
    secrets: Secrets,
    plugin: Arc<Plugin>,
    may_use_grants: bool,
    is_only_checking: bool,
}

impl HttpHooks {
    /// Returns hooks that allow nothing until they are given a call.
    pub fn new(plugin: &Arc<Plugin>, network: Arc<davit_net::Client>, services: &Services) -> Self {
        Self {
            network,
            scratch: services.scratch.clone(),
            secrets: services.secrets.clone(),
            plugin: plugin.clone(),
            may_use_grants: false,
            is_only_checking: true,
        }
    }

    pub fn set_call(&mut self, call: &Call) {
        self.plugin = call.plugin.clone();
        self.may_use_grants = call.access != Access::None;
        self.is_only_checking = call.is_only_checking();
    }

    /// As `wasi:http` asks, a redirect is returned and not followed.
    async fn send(
        self,
        request: http::Request<WasiBody>,
        options: RequestOptions,
    ) -> Result<http::Response<WasiBody>, Error> {
        let (mut head, body) = request.into_parts();
        // The client sets this header from the body that it sends.
        head.headers.remove(http::header::CONTENT_LENGTH);
        let mut request = davit_net::Request {
            method: head.method,
            url: davit_net::parse_url(&head.uri.to_string())
                .map_err(|_| Error::HttpRequestUriInvalid)?,
            headers: head.headers,
            body: None,
            socket: None,
        };
        conceal_logins(&request.headers, &self.secrets);
        let guard = Guard::of(&self.plugin, &request, self.is_only_checking);
        let guard = move |url: &Url| guard.check(url);
        let allowed = if self.may_use_grants {
            guard(&request.url)
        } else {
            let name = self.plugin.name();
            Err(anyhow!("the plugin {name} has no grants in this call"))
        };
        if let Err(refusal) = allowed {
            // The error code has no room for the reason, which the operator needs.
            let hint = hint_of(&refusal).map(|hint| format!("; {hint}"));
            warn!("{refusal:#}{}", hint.unwrap_or_default());
            return Err(Error::HttpRequestDenied);
        }
        request.body = self.spool(body).await?;
        if request.body.is_none() && !request.method.is_safe() {
            request.body = Some(Blob::from_bytes(vec![]));
        }

        let limit = (options.first_byte_timeout)
            .map(|it| it.saturating_add(options.connect_timeout.unwrap_or_default()));
        let response = within(limit, self.network.send_without_redirects(request, &guard)).await?;
        let mut answer = http::Response::new(());
        *answer.status_mut() = response.status();
        *answer.headers_mut() = response.headers().clone();
        let frames = stream::try_unfold(response, move |mut response| async move {
            let piece = within(options.between_bytes_timeout, response.next()).await?;
            Ok(piece.map(|bytes: Bytes| (Frame::data(bytes), response)))
        });
        Ok(answer.map(|()| StreamBody::new(frames).boxed_unsync()))
    }

    /// Receives a request's body into scratch space, since the client must know its size.
    async fn spool(&self, mut body: WasiBody) -> Result<Option<Blob>, Error> {
        let mut spooled = None;
        while let Some(frame) = body.frame().await {
            let Ok(bytes) = frame?.into_data() else {
                continue;
            };
            let file = match &mut spooled {
                Some(file) => file,
                none => none.insert(self.scratch.file().map_err(error_code)?),
            };
            (self.scratch.explain(file.write_all(&bytes))).map_err(error_code)?;
        }
        let blob = spooled.map(Blob::from_file).transpose();
        self.scratch.explain(blob).map_err(error_code)
    }
}

async fn within<T>(
    limit: Option<Duration>,
    work: impl Future<Output = Result<T>>,
) -> Result<T, Error> {
    let done = match limit {
        Some(limit) => {
            (tokio::time::timeout(limit, work).await).map_err(|_| Error::ConnectionReadTimeout)?
        }
        None => work.await,
    };
    done.map_err(error_code)
}

fn error_code(error: anyhow::Error) -> Error {
    match cause_of(&error) {
        Some(Cause::NotTls) => Error::TlsProtocolError,
        Some(Cause::Unreachable) => {
            warn!("{error:#}");
            Error::DestinationUnavailable
        }
        _ => Error::InternalError(Some(format!("{error:#}"))),
    }
}

impl WasiHttpHooks for HttpHooks {
    fn set_host_header(&mut self) -> bool {
        false
    }

    fn send_request(
        &mut self,
        request: http::Request<WasiBody>,
        options: Option<RequestOptions>,
        _: Completion,
    ) -> Box<dyn Future<Output = Result<(http::Response<WasiBody>, Completion), Error>> + Send>
    {
        let hooks = self.clone();
        Box::new(async move {
            let response = hooks.send(request, options.unwrap_or_default()).await?;
            // The client drives the connection itself, so nothing is left to complete.
            let completion: Completion = Box::new(async { Ok(()) });
            Ok((response, completion))
        })
    }
}
