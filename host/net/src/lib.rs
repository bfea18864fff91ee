//! The one HTTP stack of the host. Its errors carry a [`Cause`].

mod body;
mod connect;
mod download;
mod upload;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Duration;

use anyhow::{Context, Error, Result, anyhow, bail, ensure};
use davit_archive::Blob;
use davit_base::{Cause, caused, hinted};
use reqwest::header::{AUTHORIZATION, CONTENT_LENGTH, LOCATION};
pub use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
pub use reqwest::{Method, StatusCode};
use url::Url;

pub use body::Response;
use upload::Upload;

const MAX_REDIRECTS: usize = 10;

#[derive(Clone, Debug)]
pub struct Options {
    pub skip_tls_verify: bool,
    /// PEM files of CAs to trust beside the system's.
    pub ca_files: Vec<PathBuf>,
    /// The PEM files of a client certificate and its key.
    pub identity: Option<[PathBuf; 2]>,
    /// How often a transfer is tried without getting any further.
    pub attempts: u32,
    /// How long a connection may move no bytes.
    pub patience: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            skip_tls_verify: false,
            ca_files: vec![],
            identity: None,
            attempts: 3,
            patience: Duration::from_secs(60),
        }
    }
}

/// Decides whether a URL may be fetched. It is asked about every redirect too.
pub type Guard<'a> = &'a (dyn Fn(&Url) -> Result<()> + Send + Sync);

pub struct Request {
    pub method: Method,
    pub url: Url,
    pub headers: HeaderMap,
    pub body: Option<Blob>,
    /// A Unix socket to use instead of the URL's host.
    pub socket: Option<PathBuf>,
}

/// Loading the system's certificates is slow, so nothing is set up before the first request.
pub struct Client {
    options: Options,
    pools: Mutex<HashMap<connect::Route, reqwest::Client>>,
}

/// The error leaves the text out, since a URL may hold a password.
pub fn parse_url(text: &str) -> Result<Url> {
    let url = Url::parse(text).context("the URL is not valid")?;
    ensure!(
        matches!(url.scheme(), "http" | "https"),
        "the URL's scheme is {}, not http or https",
        url.scheme()
    );
    Ok(url)
}

/// A URL for messages, without the credentials and query that it may hold.
pub fn shown(url: &Url) -> String {
    format!("{}{}", url.origin().ascii_serialization(), url.path())
}

impl Client {
    pub fn new(options: Options) -> Self {
        Self { options, pools: Mutex::default() }
    }

    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Follows redirects. Only the headers that describe the content go on to another origin.
    pub async fn send(&self, mut request: Request, guard: Guard<'_>) -> Result<Response> {
        for _ in 0..=MAX_REDIRECTS {
            guard(&request.url)?;
            let response = self.send_once(&mut request).await?;
            let status = response.status().as_u16();
            let location =
                response.headers().get(LOCATION).filter(|_| matches!(status, 301..=303 | 307 | 308));
            let Some(location) = location else { return Ok(Response::new(response, self.options.patience)) };
            let next = parse_url(request.url.join(&String::from_utf8_lossy(location.as_bytes()))?.as_str())?;
            if next.origin() != request.url.origin() {
                let harmless = ["accept", "content-range", "content-type", "if-range", "range"]
                    .map(HeaderName::from_static);
                request.headers = harmless
                    .into_iter()
                    .filter_map(|name| request.headers.remove(&name).map(|it| (name, it)))
                    .collect();
            }
            if status <= 303 && request.method != Method::HEAD {
                // As a GET, an upload would seem to succeed.
                ensure!(
                    status == 303 || matches!(request.method, Method::GET | Method::POST),
                    "{} answered {status} to {}",
                    shown(&request.url),
                    request.method
                );
                (request.method, request.body) = (Method::GET, None);
            }
            request.url = next;
        }
        bail!("{} redirects more than {MAX_REDIRECTS} times", shown(&request.url))
    }

    async fn send_once(&self, request: &mut Request) -> Result<reqwest::Response> {
        let Request { method, url, headers, body, socket } = request;
        let (pool, upload) = (self.pool(url, socket.as_deref())?, Upload::default());
        let mut outgoing = pool.request(method.clone(), url.clone()).headers(headers.clone());
        if let Some(body) = body {
            outgoing = outgoing.header(CONTENT_LENGTH, body.size()).body(upload.start(body)?);
        }
        let outgoing = outgoing.build().map_err(|error| explain(error, url))?;
        // The URL's user and password have become this header, and apply after a redirect too.
        headers.extend(outgoing.headers().get(AUTHORIZATION).map(|login| (AUTHORIZATION, login.clone())));
        tokio::select! {
            response = pool.execute(outgoing) => response.map_err(|error| upload.failure().unwrap_or_else(|| explain(error, url))),
            () = upload.stalled(self.options.patience) => Err(silent(url)),
        }
    }
}

fn silent(url: &Url) -> Error {
    caused(Cause::Unreachable, anyhow!("{} has stopped answering", url.origin().ascii_serialization()))
}

/// Keeps the root cause, which is the part that an operator can act on.
fn explain(error: reqwest::Error, url: &Url) -> Error {
    let origin = url.origin().ascii_serialization();
    let cause = Error::new(error.without_url()).root_cause().to_string();
    if cause.contains("peer certificate") {
        let hint = "name its CA's file with --ca-file, or pass --insecure-skip-tls-verify";
        hinted(format!("{origin} is not trusted: {cause}"), hint)
    } else if cause.contains("fatal alert") {
        hinted(
            format!("{origin} refused the TLS connection: {cause}"),
            "if it needs a client certificate, pass --cert-file and --key-file",
        )
    } else if cause.contains("InvalidContentType") {
        caused(Cause::NotTls, anyhow!("{origin} does not speak TLS"))
    } else {
        caused(Cause::Unreachable, anyhow!("{origin}: {cause}"))
    }
}
