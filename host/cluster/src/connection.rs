//! An HTTP client for one reading of the kubeconfig.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Error, Result, anyhow, ensure};
use davit_base::{Cause, caused, hinted, lock};
use davit_net::{Peer, TlsHints};
use http_body_util::BodyExt;
use hyper_util::client::legacy;
use hyper_util::rt::{TokioExecutor, TokioIo};
use kube::client::{Body, ConfigExt};
use kube::{Client, Config};
use secrecy::ExposeSecret;
use tokio::time::timeout;
use tower::{BoxError, ServiceBuilder};
use tracing::{trace, warn};

use crate::api_resource::ApiResource;
use crate::kubeconfig::{HINT, Login, Selection, Settings};
use crate::request::Reply;

pub const MAX_REPLY_BYTES: usize = 64 << 20;
const TLS_HINTS: TlsHints = TlsHints {
    unknown_issuer: "the kubeconfig's certificate-authority must be the cluster's CA",
    refused: "check the kubeconfig's client-certificate",
};

pub type Socket = tokio_tungstenite::WebSocketStream<TokioIo<hyper::upgrade::Upgraded>>;

pub struct Connection {
    pub client: Client,
    /// The cached result of discovery.
    pub resources: tokio::sync::Mutex<Option<Arc<[ApiResource]>>>,
    pub login: Login,
    pub peer: Peer,
    /// The server's warnings that have been logged, so that each is logged once.
    warnings: Mutex<HashSet<String>>,
}

/// What the server answered when it was asked for a WebSocket.
pub enum Upgrade {
    Done(Box<kube::client::Connection>),
    Refused(Reply),
}

impl Connection {
    pub async fn open(selection: &Selection) -> Result<Self> {
        let settings = Settings::find(selection).await?;
        let client =
            client(&settings).with_context(|| format!("cannot log in to {}", settings.peer))?;
        let Settings { peer, login, .. } = settings;
        Ok(Self {
            client,
            login,
            peer,
            resources: Default::default(),
            warnings: Mutex::default(),
        })
    }

    pub fn has_expired(&self) -> bool {
        self.login
            .expiry
            .is_some_and(|expiry| expiry <= SystemTime::now())
    }

    /// Sends a request, and returns the response before its body is read.
    pub async fn send_streaming(
        &self,
        request: http::Request<Vec<u8>>,
    ) -> Result<http::Response<Body>> {
        trace!("{} {}", request.method(), request.uri());
        let response = self
            .client
            .send(request.map(Body::from))
            .await
            .map_err(|error| self.transport_error(error))?;
        for header in response.headers().get_all("warning") {
            let header = String::from_utf8_lossy(header.as_bytes());
            let text = header.trim_start_matches("299 - ");
            let text = serde_json::from_str(text).unwrap_or_else(|_| text.to_owned());
            if lock(&self.warnings).insert(text.clone()) {
                warn!("the cluster warns: {text}");
            }
        }
        Ok(response)
    }

    /// Asks for a WebSocket.
    pub async fn upgrade(&self, request: http::Request<Vec<u8>>) -> Result<Upgrade> {
        trace!("upgrading {}", request.uri().path());
        match self.client.connect(request).await {
            Ok(socket) => Ok(Upgrade::Done(Box::new(socket))),
            Err(kube::Error::Api(status)) => {
                let body = serde_json::json!({"message": status.message}).to_string();
                Ok(Upgrade::Refused(Reply {
                    status: status.code,
                    body,
                    retry_after: None,
                }))
            }
            Err(other) => Err(self.transport_error(other)),
        }
    }

    /// Sends a request once, and reads the whole reply.
    pub async fn send(
        &self,
        request: http::Request<Vec<u8>>,
        idle_timeout: Duration,
    ) -> Result<Reply> {
        let timed_out = |_| self.silent_for(idle_timeout);
        let response = timeout(idle_timeout, self.send_streaming(request))
            .await
            .map_err(timed_out)??;
        let (head, mut body) = response.into_parts();
        let mut bytes = vec![];
        while timeout(idle_timeout, self.read_chunk(&mut body, &mut bytes))
            .await
            .map_err(timed_out)??
        {}
        let seconds = head
            .headers
            .get("retry-after")
            .and_then(|value| value.to_str().ok()?.parse().ok());
        Ok(Reply {
            status: head.status.as_u16(),
            body: String::from_utf8(bytes)
                .unwrap_or_else(|it| String::from_utf8_lossy(it.as_bytes()).into()),
            retry_after: seconds.map(Duration::from_secs),
        })
    }

    /// Appends the body's next chunk to `bytes`. Returns false at the end of the body.
    pub async fn read_chunk(&self, body: &mut Body, bytes: &mut Vec<u8>) -> Result<bool> {
        let Some(frame) = body.frame().await else {
            return Ok(false);
        };
        bytes.extend(
            frame
                .map_err(|error| self.transport_error(error))?
                .data_ref()
                .into_iter()
                .flatten(),
        );
        ensure!(
            bytes.len() <= MAX_REPLY_BYTES,
            "the cluster's answer is over {} MiB",
            MAX_REPLY_BYTES >> 20
        );
        Ok(true)
    }

    pub fn silent_for(&self, duration: Duration) -> Error {
        self.unreachable(anyhow!("it did not answer for {duration:?}"))
    }

    fn transport_error(&self, error: kube::Error) -> Error {
        if let kube::Error::Auth(cause) = error {
            return anyhow!("cannot log in to {}: {cause}", self.peer);
        }
        let cause = Error::new(error).root_cause().to_string();
        match self.peer.lasting_failure(&cause, &TLS_HINTS) {
            // A cluster that is being set up may have another certificate at the next try.
            Some(failure) => caused(
                Cause::Unreachable,
                failure.context("cannot reach the cluster"),
            ),
            None => self.unreachable(anyhow!(cause)),
        }
    }

    fn unreachable(&self, cause: Error) -> Error {
        let hint = self.peer.proxy_hint().unwrap_or(HINT.into());
        caused(
            Cause::Unreachable,
            hinted(
                format!("cannot reach the cluster at {}: {cause}", self.peer),
                hint,
            ),
        )
    }
}

/// Builds a client on `davit-net`'s connector, so that the cluster is reached by the same proxy and
/// certificate rules as any other server. `kube`'s layers add the server's address, the login and
/// the impersonation headers to each request.
fn client(settings: &Settings) -> Result<Client> {
    let mut config = Config::new(settings.peer.url.as_str().parse()?);
    config.auth_info = settings.login.user.clone();
    let has_valid_token = config
        .auth_info
        .token
        .as_ref()
        .is_none_or(|token| http::HeaderValue::try_from(token.expose_secret()).is_ok());
    ensure!(
        has_valid_token,
        "the token holds a line break or another control character"
    );
    let connector = davit_net::connector(
        &settings.tls,
        settings.server_name.as_deref(),
        settings.peer.proxy.as_ref(),
    )?;
    let service = ServiceBuilder::new()
        .layer(config.base_uri_layer())
        .option_layer(config.auth_layer()?)
        .layer(config.extra_headers_layer()?)
        .map_err(BoxError::from)
        .service(legacy::Client::builder(TokioExecutor::new()).build(connector));
    Ok(Client::new(service, &settings.namespace))
}
