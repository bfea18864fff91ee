//! Sending a request, and following its redirects.

use anyhow::{Result, bail, ensure};
use reqwest::header::{AUTHORIZATION, CONTENT_LENGTH, HeaderName, LOCATION};
use reqwest::{Method, StatusCode};

use crate::body::Response;
use crate::failure::Peer;
use crate::options::Options;
use crate::pools::{Pools, Route};
use crate::request::{Guard, Request};
use crate::tls::Tls;
use crate::upload::Upload;
use crate::urls::{parse_url, shown};

const MAX_REDIRECTS: usize = 10;

/// An HTTP client. It sets nothing up before its first request.
pub struct Client {
    options: Options,
    pools: Pools,
}

impl Client {
    pub fn new(options: Options) -> Self {
        Self {
            options,
            pools: Pools::default(),
        }
    }

    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Makes all later requests to `authority`, which is `HOST:PORT`, use `tls` and no proxy. It is
    /// for the local end of a tunnel, whose server the operator's own settings do not concern.
    pub fn use_tls_for(&self, authority: &str, tls: &Tls) -> Result<()> {
        self.pools.dedicate(authority, tls)
    }

    /// Sends `request` and follows redirects. Only the headers that describe the content are passed
    /// on to another origin.
    pub async fn send(&self, mut request: Request, guard: Guard<'_>) -> Result<Response> {
        for _ in 0..=MAX_REDIRECTS {
            guard(&request.url)?;
            let response = self.send_once(&mut request).await?;
            let status = response.status().as_u16();
            if !matches!(status, 301..=303 | 307 | 308) {
                return Ok(response);
            }
            let Some(location) = response.headers().get(LOCATION) else {
                return Ok(response);
            };
            let next = parse_url(
                request
                    .url
                    .join(&String::from_utf8_lossy(location.as_bytes()))?
                    .as_str(),
            )?;
            if next.origin() != request.url.origin() {
                let harmless = [
                    "accept",
                    "content-range",
                    "content-type",
                    "if-range",
                    "range",
                ]
                .map(HeaderName::from_static);
                request.headers = harmless
                    .into_iter()
                    .filter_map(|name| request.headers.remove(&name).map(|it| (name, it)))
                    .collect();
            }
            if status <= 303 && request.method != Method::HEAD {
                // The redirect would turn an upload into a GET, which would seem to succeed.
                ensure!(
                    status == 303 || matches!(request.method, Method::GET | Method::POST),
                    "{} answered {status} to {}",
                    shown(&request.url),
                    request.method
                );
                request.method = Method::GET;
                request.body = None;
            }
            request.url = next;
        }
        bail!(
            "{} redirects more than {MAX_REDIRECTS} times",
            shown(&request.url)
        )
    }

    /// Sends `request`, and returns a redirect as it does any other response.
    pub async fn send_without_redirects(
        &self,
        mut request: Request,
        guard: Guard<'_>,
    ) -> Result<Response> {
        guard(&request.url)?;
        self.send_once(&mut request).await
    }

    async fn send_once(&self, request: &mut Request) -> Result<Response> {
        let route = Route::of(request, &self.options)?;
        let pool = self.pools.get(&request.url, &route, &self.options)?;
        let peer = Peer {
            url: request.url.clone(),
            proxy: route.proxy,
        };
        let upload = Upload::default();
        let mut outgoing = pool
            .request(request.method.clone(), request.url.clone())
            .headers(request.headers.clone());
        if let Some(body) = &request.body {
            outgoing = outgoing
                .header(CONTENT_LENGTH, body.size())
                .body(upload.start(body)?);
        }
        let outgoing = outgoing.build().map_err(|error| peer.explain(error))?;
        // The URL's user and password have become this header, and apply after a redirect too.
        request.headers.extend(
            outgoing
                .headers()
                .get(AUTHORIZATION)
                .map(|login| (AUTHORIZATION, login.clone())),
        );
        let response = tokio::select! {
            response = pool.execute(outgoing) => response.map_err(|error| upload.failure().unwrap_or_else(|| peer.explain(error)))?,
            () = upload.stalled(self.options.idle_timeout) => return Err(peer.idle_timeout_error()),
        };
        if response.status() == StatusCode::PROXY_AUTHENTICATION_REQUIRED
            && let Some(refusal) = peer.proxy_refusal()
        {
            return Err(refusal);
        }
        Ok(Response::new(response, peer, self.options.idle_timeout))
    }
}
