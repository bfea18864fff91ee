use std::fs::File;
use std::time::Duration;

use anyhow::{Context, Error, Result, anyhow};
use davit_archive::{Blob, Payload};
use davit_net::{Client, HeaderMap, HeaderName, HeaderValue, parse_url};
use tokio::net::TcpStream;
use tokio::time::timeout;
use url::Url;
use wasmtime::component::Resource;

use super::{Access, Answer, State};
use crate::Pair;
use crate::bindings::davit::plugin::network::{Host, HostResponse, Request};
use crate::grant::Capability;

pub struct Response {
    status: u16,
    headers: Vec<Pair>,
    body: Option<davit_net::Response>,
}

impl State {
    /// Checks URLs against the grants while the state itself is not at hand.
    fn url_guard(&self) -> Result<impl Fn(&Url) -> Result<()> + Send + Sync + use<>> {
        self.check_access(Access::Look)?;
        let plugin = self.plugin.clone();
        Ok(move |url: &Url| {
            let origin = url.origin().ascii_serialization();
            let covers =
                |scope: &str| scope == "*" || Url::parse(scope).is_ok_and(|it| it.origin() == url.origin());
            if plugin.scopes(Capability::Network).any(covers) {
                Ok(())
            } else {
                Err(plugin.refusal(Capability::Network, &origin))
            }
        })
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
        body: request.body,
    })
}

fn into_payload(file: Result<File>) -> Result<Payload> {
    Ok(Payload::from_blob(Blob::from_file(file?)?))
}

async fn within<T>(milliseconds: u32, peer: &str, work: impl Future<Output = Result<T>>) -> Result<T> {
    let limit = Duration::from_millis(milliseconds.into());
    timeout(limit, work).await.map_err(|_| anyhow!("{peer} did not answer within {limit:?}"))?
}

impl Host for State {
    async fn send(&mut self, request: Request) -> Answer<Resource<Response>> {
        let (guard, milliseconds) = (self.url_guard()?, request.timeout_ms);
        let request = convert(request)?;
        let response = within(
            milliseconds,
            &request.url.origin().ascii_serialization(),
            self.shared.network.send(request, &guard),
        )
        .await?;
        let header = |(name, value): (&HeaderName, &HeaderValue)| Pair {
            name: name.to_string(),
            value: String::from_utf8_lossy(value.as_bytes()).into_owned(),
        };
        let headers = response.headers().iter().map(header).collect();
        self.hand_out(Ok(Response { status: response.status().as_u16(), headers, body: Some(response) }))
    }

    async fn download(&mut self, url: String) -> Answer<Resource<Payload>> {
        let (guard, _transfer) = (self.url_guard()?, self.call.watch.transfer());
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

    async fn body(&mut self, handle: Resource<Response>) -> Answer<Resource<Payload>> {
        let body = self
            .table
            .get_mut(&handle)
            .map_err(Error::new)?
            .body
            .take()
            .context("the body was taken before")?;
        let _transfer = self.call.watch.transfer();
        let file = Client::receive(body, &self.shared.services).await;
        self.hand_out(into_payload(file))
    }

    fn drop(&mut self, handle: Resource<Response>) -> wasmtime::Result<()> {
        self.table.delete(handle)?;
        Ok(())
    }
}
