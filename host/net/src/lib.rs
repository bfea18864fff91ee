//! The one HTTP stack of the host.

mod download;

use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Error, Result, anyhow, bail, ensure};
use davit_base::hinted;
use reqwest::header::{AUTHORIZATION, LOCATION};
pub use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
pub use reqwest::{Method, Response, StatusCode};
use url::Url;

const MAX_REDIRECTS: usize = 10;

#[derive(Clone, Debug)]
pub struct Options {
    pub skip_tls_verify: bool,
    /// How often a download is tried without getting any further.
    pub attempts: u32,
    /// How long a server may send nothing.
    pub patience: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self { skip_tls_verify: false, attempts: 3, patience: Duration::from_secs(60) }
    }
}

/// Decides whether a URL may be fetched. It is asked about every redirect too.
pub type Guard<'a> = &'a (dyn Fn(&Url) -> Result<()> + Send + Sync);

pub struct Request {
    pub method: Method,
    pub url: Url,
    pub headers: HeaderMap,
    pub body: Option<Vec<u8>>,
}

/// Loading the system's certificates is slow, so nothing is set up before the first request.
pub struct Client {
    options: Options,
    http: OnceLock<Result<reqwest::Client, String>>,
}

/// A failure of the connection, which may pass, rather than of the request.
#[derive(Debug)]
struct Unreachable(String);

impl std::fmt::Display for Unreachable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Unreachable {}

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
        Self { options, http: OnceLock::new() }
    }

    fn http(&self) -> Result<&reqwest::Client> {
        let built = self.http.get_or_init(|| {
            let builder = || {
                reqwest::Client::builder()
                    .user_agent(concat!("davit/", env!("CARGO_PKG_VERSION")))
                    .redirect(reqwest::redirect::Policy::none())
                    .read_timeout(self.options.patience)
                    .connect_timeout(self.options.patience)
                    .tls_danger_accept_invalid_certs(self.options.skip_tls_verify)
            };
            // A host without any CA certificates can still use plain HTTP.
            builder()
                .build()
                .or_else(|_| builder().tls_certs_only([]).build())
                .map_err(|error| error.to_string())
        });
        built.as_ref().map_err(|error| anyhow!("cannot set up HTTP: {error}"))
    }

    /// Follows redirects. Only a range request's own headers go on to another origin.
    pub async fn send(&self, request: Request, guard: Guard<'_>) -> Result<Response> {
        let Request { mut method, mut url, mut headers, mut body } = request;
        for _ in 0..=MAX_REDIRECTS {
            guard(&url)?;
            let mut outgoing = self.http()?.request(method.clone(), url.clone()).headers(headers.clone());
            if let Some(body) = &body {
                outgoing = outgoing.body(body.clone());
            }
            let outgoing = outgoing.build().map_err(|error| explain(error, &url))?;
            // The URL's user and password have become this header, and apply after a redirect too.
            headers.extend(outgoing.headers().get(AUTHORIZATION).map(|login| (AUTHORIZATION, login.clone())));
            let response = self.http()?.execute(outgoing).await.map_err(|error| explain(error, &url))?;

            let status = response.status().as_u16();
            let location =
                response.headers().get(LOCATION).filter(|_| matches!(status, 301..=303 | 307 | 308));
            let Some(location) = location else { return Ok(response) };
            let next = parse_url(url.join(&String::from_utf8_lossy(location.as_bytes()))?.as_str())?;
            if next.origin() != url.origin() {
                let kept = download::RESUME_HEADERS
                    .into_iter()
                    .filter_map(|name| headers.remove(&name).map(|it| (name, it)));
                headers = kept.collect();
            }
            if status <= 303 && method != Method::HEAD {
                (method, body) = (Method::GET, None);
            }
            url = next;
        }
        bail!("{} redirects more than {MAX_REDIRECTS} times", shown(&url))
    }
}

/// Keeps the root cause, which is the part that an operator can act on.
fn explain(error: reqwest::Error, url: &Url) -> Error {
    let origin = url.origin().ascii_serialization();
    let is_timeout = error.is_timeout();
    let cause = Error::new(error.without_url()).root_cause().to_string();
    if cause.contains("certificate") {
        let hint = "name its CA's file in SSL_CERT_FILE, or pass --insecure-skip-tls-verify";
        return hinted(format!("{origin} is not trusted: {cause}"), hint);
    }
    Unreachable(if is_timeout {
        format!("{origin} has stopped answering")
    } else {
        format!("{origin}: {cause}")
    })
    .into()
}
