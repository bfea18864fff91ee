use std::fs::File;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use davit_archive::{Blob, Payload};
use davit_base::{Cause, caused};
use davit_net::{HeaderMap, HeaderName, HeaderValue, parse_url};
use tokio::net::TcpStream;
use tokio::time::timeout;
use url::Url;
use wasmtime::component::Resource;

use super::{Access, Answer, Attempt, MAX_COPIED_BYTES, State};
use crate::Pair;
use crate::bindings::davit::plugin::network::{Host, HostResponse, Request};
use crate::grant::Capability;

pub struct Response {
    status: u16,
    headers: Vec<Pair>,
    url: String,
    body: Option<davit_net::Response>,
}

impl State {
    /// Checks URLs against the grants while the state itself is not at hand.
    fn url_guard(&self, socket: Option<&str>) -> Result<impl Fn(&Url) -> Result<()> + Send + Sync + use<>> {
        self.check_access(Access::Look)?;
        socket.map(|path| self.require(Capability::Sockets, path)).transpose()?;
        let (plugin, stays_on_socket) = (self.plugin.clone(), socket.is_some());
        Ok(move |url: &Url| {
            let covers =
                |scope: &str| scope == "*" || Url::parse(scope).is_ok_and(|it| it.origin() == url.origin());
            if stays_on_socket || plugin.scopes(Capability::Network).any(covers) {
                return Ok(());
            }
            Err(plugin.refusal(Capability::Network, &url.origin().ascii_serialization()))
        })
    }

    async fn exchange(&mut self, mut request: Request, content: Option<Blob>) -> Attempt<Resource<Response>> {
        let (guard, limit) = (self.url_guard(request.socket.as_deref())?, request.timeout_ms);
        let _transfer = content.is_some().then(|| self.call.watch.transfer());
        let body = content.or(request.body.take().map(Blob::from_bytes));
        let request = davit_net::Request { body, ..convert(request)? };
        let origin = request.url.origin().ascii_serialization();
        let sending = self.shared.network.send(request, &guard);
        let response =
            if let Some(limit) = limit { within(limit, &origin, sending).await? } else { sending.await? };
        let header = |(name, value): (&HeaderName, &HeaderValue)| Pair {
            name: name.to_string(),
            value: String::from_utf8_lossy(value.as_bytes()).into_owned(),
        };
        let (headers, url) = (response.headers().iter().map(header).collect(), response.url().to_string());
        self.hand_out(Ok(Response { status: response.status().as_u16(), headers, url, body: Some(response) }))
    }

    fn take_body(&mut self, handle: &Resource<Response>) -> Result<davit_net::Response> {
        self.table.get_mut(handle)?.body.take().context("the body was taken before")
    }
}

fn convert(request: Request) -> Result<davit_net::Request> {
    let mut headers = HeaderMap::new();
    for Pair { name, value } in request.headers {
        let invalid = || format!("the header {name:?} is not valid");
        headers.try_append(
            HeaderName::try_from(&name).with_context(invalid)?,
            HeaderValue::try_from(value).with_context(invalid)?,
        )?;
    }
    Ok(davit_net::Request {
        method: request.method.parse()?,
        url: parse_url(&request.url)?,
        headers,
        body: None,
        socket: request.socket.map(Into::into),
    })
}

fn into_payload(file: Result<File>) -> Result<Payload> {
    Ok(Payload::from_blob(Blob::from_file(file?)?))
}

async fn within<T>(milliseconds: u32, peer: &str, work: impl Future<Output = Result<T>>) -> Result<T> {
    let limit = Duration::from_millis(milliseconds.into());
    timeout(limit, work)
        .await
        .map_err(|_| caused(Cause::Unreachable, anyhow!("{peer} did not answer within {limit:?}")))?
}

impl Host for State {
    async fn send(&mut self, request: Request) -> Attempt<Resource<Response>> {
        self.exchange(request, None).await
    }

    async fn upload(&mut self, request: Request, content: Resource<Payload>) -> Attempt<Resource<Response>> {
        let content = self.blob(&content)?;
        self.exchange(request, Some(content)).await
    }

    async fn download(&mut self, url: String) -> Answer<Resource<Payload>> {
        let (guard, _transfer) = (self.url_guard(None)?, self.call.watch.transfer());
        let file = self.shared.network.download(&parse_url(&url)?, &guard, &self.shared.services).await;
        self.hand_out(into_payload(file))
    }

    async fn connect(&mut self, address: String, milliseconds: u32) -> Answer<()> {
        self.require(Capability::Network, &format!("tcp://{address}"))?;
        let connecting = async { TcpStream::connect(&address).await.with_context(|| address.clone()) };
        within(milliseconds, &address, connecting).await?;
        Ok(())
    }
}

impl HostResponse for State {
    fn status(&mut self, handle: Resource<Response>) -> u16 {
        self.table.get(&handle).map_or(0, |response| response.status)
    }

    fn headers(&mut self, handle: Resource<Response>) -> Vec<Pair> {
        self.table.get(&handle).map(|response| response.headers.clone()).unwrap_or_default()
    }

    fn url(&mut self, handle: Resource<Response>) -> String {
        self.table.get(&handle).map(|response| response.url.clone()).unwrap_or_default()
    }

    async fn body(&mut self, handle: Resource<Response>) -> Attempt<Resource<Payload>> {
        let _transfer = self.call.watch.transfer();
        let file = self.take_body(&handle)?.into_file(&self.shared.services).await;
        self.hand_out(into_payload(file))
    }

    async fn bytes(&mut self, handle: Resource<Response>, limit: u32) -> Attempt<Vec<u8>> {
        Ok(self.take_body(&handle)?.into_bytes(MAX_COPIED_BYTES.min(limit as usize)).await?)
    }

    fn streamed(&mut self, handle: Resource<Response>, size: u64) -> Attempt<Resource<Payload>> {
        let body = self.take_body(&handle);
        self.hand_out(body.map(|body| Payload::from_blob(body.into_blob(size))))
    }

    fn drop(&mut self, handle: Resource<Response>) -> wasmtime::Result<()> {
        self.table.delete(handle)?;
        Ok(())
    }
}
