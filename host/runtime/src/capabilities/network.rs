//! The `network` interface: HTTP requests and TCP probes, within the granted URLs and sockets.

use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use davit_archive::{Blob, Payload};
use davit_base::bridge::Executor;
use davit_base::{Cause, Services, caused};
use davit_net::{HeaderMap, HeaderName, HeaderValue, parse_url};
use davit_registry::Registries;
use tokio::net::TcpStream;
use tokio::time::timeout;
use url::Url;
use wasmtime::component::{Resource, ResourceTable};

use super::network_guard::Guard;
use super::network_logins::{conceal_authorization, conceal_logins};
use crate::bindings::davit::plugin::network::{Host, HostRemoteFile, HostResponse, Request};
use crate::bindings::davit::plugin::types::Pair;
use crate::bindings::{FaultResult, HostResult};
use crate::call::{Access, Call};
use crate::grant::Capability;
use crate::limits::MAX_COPIED_BYTES;
use crate::resources::{Fetch, FetchTask, HandleTable, RemoteFile, Response};

pub struct NetworkHost<'a> {
    pub call: &'a Call,
    pub table: &'a mut ResourceTable,
    pub services: &'a Services,
    pub network: &'a Arc<davit_net::Client>,
    pub registries: &'a Arc<Registries>,
    pub executor: &'a Executor,
}

impl NetworkHost<'_> {
    fn guard(&self, request: &davit_net::Request) -> Result<Guard> {
        self.call.check_access(Access::Read)?;
        let is_only_checking = self.call.is_only_checking();
        Ok(Guard::of(&self.call.plugin, request, is_only_checking))
    }

    /// Returns the download of a remote file. The grant is checked each time, even for a file that is
    /// cached, since a handle can outlive the call that made it.
    fn fetch_of(&mut self, handle: &Resource<RemoteFile>) -> Result<Arc<Fetch>> {
        let file = self.table.get(handle)?;
        let request = get_request(&file.url, file.headers.iter().cloned().map(Into::into))?;
        let guard = self.guard(&request)?;
        guard.check(&request.url)?;
        if let Some(fetch) = &file.fetch {
            return Ok(fetch.clone());
        }
        let fetch = Fetch::new(FetchTask {
            url: request.url,
            headers: request.headers,
            sha256: file.sha256.as_deref().map(parse_sha256).transpose()?,
            guard: Box::new(move |url| guard.check(url)),
            network: self.network.clone(),
            registries: self.registries.clone(),
            executor: self.executor.clone(),
        });
        self.table.get_mut(handle)?.fetch = Some(fetch.clone());
        Ok(fetch)
    }

    async fn exchange(
        &mut self,
        mut request: Request,
        content: Option<Blob>,
    ) -> FaultResult<Resource<Response>> {
        let limit = request.timeout_ms;
        let _transfer = content.is_some().then(|| self.call.timer.start_transfer());
        let body = content.or(request.body.take().map(Blob::from_bytes));
        let request = davit_net::Request {
            method: request.method.parse().map_err(anyhow::Error::new)?,
            body,
            socket: request.socket.map(Into::into),
            ..get_request(&request.url, request.headers)?
        };
        conceal_logins(&request.headers, &self.services.secrets);
        let guard = self.guard(&request)?;
        let guard = move |url: &Url| guard.check(url);
        let origin = request.url.origin().ascii_serialization();
        let sending = self.network.send(request, &guard);
        let response = if let Some(limit) = limit {
            with_timeout(limit, &origin, sending).await?
        } else {
            sending.await?
        };
        self.table.hand_out(Ok(Response::new(response)))
    }

    fn take_body(&mut self, handle: &Resource<Response>) -> Result<davit_net::Response> {
        self.table.get_mut(handle)?.take_body()
    }
}

fn get_request(url: &str, pairs: impl IntoIterator<Item = Pair>) -> Result<davit_net::Request> {
    let mut headers = HeaderMap::new();
    for Pair { name, value } in pairs {
        let invalid = || format!("the header {name:?} is not valid");
        headers.try_append(
            HeaderName::try_from(&name).with_context(invalid)?,
            HeaderValue::try_from(value).with_context(invalid)?,
        )?;
    }
    Ok(davit_net::Request {
        method: davit_net::Method::GET,
        url: parse_url(url)?,
        headers,
        body: None,
        socket: None,
    })
}

fn parse_sha256(text: &str) -> Result<String> {
    let hex = text.trim_start_matches("sha256:").to_ascii_lowercase();
    davit_oci::sha256_of(&format!("sha256:{hex}"))
        .ok()
        .with_context(|| format!("{text:?} is not a SHA-256 in hexadecimal"))?;
    Ok(hex)
}

fn into_payload(file: Result<File>) -> Result<Payload> {
    Ok(Payload::from_blob(Blob::from_file(file?)?))
}

async fn with_timeout<T>(
    milliseconds: u32,
    peer: &str,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    let limit = Duration::from_millis(milliseconds.into());
    timeout(limit, work).await.map_err(|_| {
        caused(
            Cause::Unreachable,
            anyhow!("{peer} did not answer within {limit:?}"),
        )
    })?
}

impl Host for NetworkHost<'_> {
    async fn send(&mut self, request: Request) -> FaultResult<Resource<Response>> {
        self.exchange(request, None).await
    }

    async fn upload(
        &mut self,
        request: Request,
        content: Resource<Payload>,
    ) -> FaultResult<Resource<Response>> {
        let content = self.table.blob(&content)?;
        self.exchange(request, Some(content)).await
    }

    async fn download(&mut self, url: String) -> HostResult<Resource<Payload>> {
        let request = get_request(&url, [])?;
        let guard = self.guard(&request)?;
        let guard = move |url: &Url| guard.check(url);
        let _transfer = self.call.timer.start_transfer();
        let file = self
            .network
            .download(&request.url, &guard, self.services)
            .await;
        self.table.hand_out(into_payload(file))
    }

    async fn connect(&mut self, address: String, milliseconds: u32) -> HostResult<()> {
        self.call
            .require(Capability::Network, &format!("tcp://{address}"))?;
        let connecting = async {
            TcpStream::connect(&address)
                .await
                .with_context(|| address.clone())
        };
        with_timeout(milliseconds, &address, connecting).await?;
        Ok(())
    }
}

impl HostRemoteFile for NetworkHost<'_> {
    fn new(&mut self, url: String) -> wasmtime::Result<Resource<RemoteFile>> {
        Ok(self.table.push(RemoteFile::new(url))?)
    }

    fn add_header(
        &mut self,
        handle: Resource<RemoteFile>,
        name: String,
        value: String,
    ) -> wasmtime::Result<()> {
        if name.eq_ignore_ascii_case("authorization") {
            conceal_authorization(&value, &self.services.secrets);
        }
        let header = crate::types::Pair { name, value };
        let added = self.table.get_mut(&handle)?.add_header(header);
        added.map_err(wasmtime::Error::from_anyhow)
    }

    fn set_sha256(&mut self, handle: Resource<RemoteFile>, sha256: String) {
        if let Ok(file) = self.table.get_mut(&handle) {
            file.set_sha256(sha256);
        }
    }

    fn prefetch(&mut self, handle: Resource<RemoteFile>) -> FaultResult<()> {
        let fetch = self.fetch_of(&handle)?;
        self.registries.prefetch(Arc::<Fetch>::downgrade(&fetch));
        Ok(())
    }

    fn open(&mut self, handle: Resource<RemoteFile>) -> FaultResult<Resource<Payload>> {
        let _transfer = self.call.timer.start_transfer();
        let blob = self.fetch_of(&handle)?.wait();
        self.table.hand_out(blob.map(Payload::from_blob))
    }

    fn drop(&mut self, handle: Resource<RemoteFile>) -> wasmtime::Result<()> {
        self.table.delete(handle)?;
        Ok(())
    }
}

impl HostResponse for NetworkHost<'_> {
    fn status(&mut self, handle: Resource<Response>) -> u16 {
        self.table.get(&handle).map_or(0, Response::status)
    }

    fn headers(&mut self, handle: Resource<Response>) -> Vec<Pair> {
        let headers = self
            .table
            .get(&handle)
            .map(Response::headers)
            .unwrap_or_default();
        headers.iter().cloned().map(Into::into).collect()
    }

    fn url(&mut self, handle: Resource<Response>) -> String {
        self.table
            .get(&handle)
            .map(|response| response.url().to_owned())
            .unwrap_or_default()
    }

    async fn body(&mut self, handle: Resource<Response>) -> FaultResult<Resource<Payload>> {
        let _transfer = self.call.timer.start_transfer();
        let file = self.take_body(&handle)?.into_file(self.services).await;
        self.table.hand_out(into_payload(file))
    }

    async fn bytes(&mut self, handle: Resource<Response>, limit: u32) -> FaultResult<Vec<u8>> {
        Ok(self
            .take_body(&handle)?
            .into_bytes(MAX_COPIED_BYTES.min(limit as usize))
            .await?)
    }

    fn streamed(
        &mut self,
        handle: Resource<Response>,
        size: u64,
    ) -> FaultResult<Resource<Payload>> {
        let body = self.take_body(&handle);
        self.table
            .hand_out(body.map(|body| Payload::from_blob(body.into_blob(size))))
    }

    fn drop(&mut self, handle: Resource<Response>) -> wasmtime::Result<()> {
        self.table.delete(handle)?;
        Ok(())
    }
}
