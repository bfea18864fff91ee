//! Downloads that survive a bad link.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, anyhow};
use davit_base::{Cause, Meter, Retry, Services, caused, interrupt};
use reqwest::header::{CONTENT_RANGE, ETAG, IF_RANGE, LAST_MODIFIED, RANGE, RETRY_AFTER};
use tracing::warn;
use url::Url;

use crate::encoding::Encoding;
use crate::{Client, Guard, HeaderMap, HeaderValue, Method, Request, Response, StatusCode, shown};

/// A file to download.
pub struct Download<'a> {
    pub url: &'a Url,
    /// Headers for each request. They are not sent on to another origin.
    pub headers: HeaderMap,
    pub guard: Guard<'a>,
}

/// The part of a download that has arrived so far.
struct Partial<'a> {
    url: &'a Url,
    services: &'a Services,
    file: File,
    size: u64,
    /// The `ETag` or date of the version that is arriving, so that resuming cannot join two
    /// versions.
    validator: Option<HeaderValue>,
    /// Whether the caller checks a digest, so that resuming needs no validator.
    has_digest: bool,
    encoding: Encoding,
    meter: Option<Box<dyn Meter>>,
}

impl Client {
    /// Downloads to a scratch file, and undoes any encoding of the transfer.
    pub async fn download(&self, url: &Url, guard: Guard<'_>, services: &Services) -> Result<File> {
        let download = Download {
            url,
            headers: HeaderMap::new(),
            guard,
        };
        self.download_with_headers(&download, services).await
    }

    /// Like [`Client::download`], with the caller's headers.
    pub async fn download_with_headers(
        &self,
        download: &Download<'_>,
        services: &Services,
    ) -> Result<File> {
        self.complete(download, Partial::new(download.url, services)?)
            .await
    }

    /// Completes `file`, which may hold the start of the download. Nothing shows that both parts
    /// are of one version, so the caller must check a digest.
    pub async fn download_rest(
        &self,
        download: &Download<'_>,
        file: &mut File,
        services: &Services,
    ) -> Result<()> {
        let partial = Partial {
            size: file.seek(SeekFrom::End(0))?,
            has_digest: true,
            ..Partial::in_file(download.url, file.try_clone()?, services)
        };
        let mut whole = self.complete(download, partial).await?;
        // Undoing an encoding of the transfer makes another file.
        if whole.metadata()?.ino() != file.metadata()?.ino()
            || whole.metadata()?.dev() != file.metadata()?.dev()
        {
            file.set_len(0)?;
            file.rewind()?;
            whole.rewind()?;
            io::copy(&mut whole, file)?;
        }
        Ok(())
    }

    async fn complete(&self, download: &Download<'_>, mut partial: Partial<'_>) -> Result<File> {
        let url = download.url;
        let mut retry = Retry::new(self.options().attempts);
        let retrying = async {
            while let Err(error) = self.attempt(download, &mut partial).await {
                let (pause, error) = retry.pause_after(error, partial.resumable_size())?;
                warn!("trying {} again: {error:#}", shown(url));
                tokio::time::sleep(pause).await;
            }
            Ok(())
        };
        let failure = || format!("cannot download {}", shown(url));
        interrupt::guard(retrying).await.with_context(failure)?;
        partial
            .encoding
            .decode(partial.file, &partial.services.scratch)
            .with_context(failure)
    }

    async fn attempt(&self, download: &Download<'_>, partial: &mut Partial<'_>) -> Result<()> {
        let mut headers = download.headers.clone();
        let is_resuming = partial.resumable_size() > 0;
        if is_resuming {
            let range = HeaderValue::try_from(format!("bytes={}-", partial.size))?;
            headers.insert(RANGE, range);
            headers.extend(partial.validator.clone().map(|it| (IF_RANGE, it)));
        }
        let request = Request {
            method: Method::GET,
            url: partial.url.clone(),
            headers,
            body: None,
            socket: None,
        };
        let response = self.send(request, download.guard).await?;

        let header = |name| {
            response
                .headers()
                .get(name)
                .and_then(|value| value.to_str().ok())
        };
        let continues = header(CONTENT_RANGE)
            .is_some_and(|range| range.starts_with(&format!("bytes {}-", partial.size)));
        let status = response.status();
        let refusal = anyhow!("the server answered {status}");
        match status {
            StatusCode::OK => partial.restart(&response)?,
            StatusCode::PARTIAL_CONTENT if is_resuming && continues => {}
            StatusCode::PARTIAL_CONTENT | StatusCode::RANGE_NOT_SATISFIABLE if is_resuming => {
                partial.validator = None;
                partial.size = 0;
                return Err(caused(Cause::Busy(None), refusal));
            }
            _ if status.is_server_error() || matches!(status.as_u16(), 408 | 429) => {
                return Err(caused(
                    Cause::Busy(header(RETRY_AFTER).and_then(parse_retry_after)),
                    refusal,
                ));
            }
            StatusCode::NOT_FOUND => return Err(caused(Cause::NotFound, refusal)),
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => {
                return Err(caused(Cause::Denied, refusal));
            }
            _ => return Err(refusal),
        }
        partial.append(response).await
    }
}

impl Response {
    /// Receives the body into a scratch file, in one attempt.
    pub async fn into_file(self, services: &Services) -> Result<File> {
        let url = self.url().clone();
        let mut partial = Partial::new(&url, services)?;
        partial.append(self).await?;
        Ok(partial.file)
    }
}

impl<'a> Partial<'a> {
    fn new(url: &'a Url, services: &'a Services) -> Result<Self> {
        Ok(Self::in_file(url, services.scratch.file()?, services))
    }

    fn in_file(url: &'a Url, file: File, services: &'a Services) -> Self {
        Self {
            url,
            services,
            file,
            size: 0,
            validator: None,
            has_digest: false,
            encoding: Encoding::default(),
            meter: None,
        }
    }

    /// Returns how many bytes the next attempt need not fetch again.
    fn resumable_size(&self) -> u64 {
        if self.has_digest || self.validator.is_some() {
            self.size
        } else {
            0
        }
    }

    fn restart(&mut self, response: &Response) -> Result<()> {
        let headers = response.headers();
        self.encoding = Encoding::of(headers, [self.url, response.url()]);
        let strong_tag = headers
            .get(ETAG)
            .filter(|tag| !tag.as_bytes().starts_with(b"W/"));
        self.validator = strong_tag.or(headers.get(LAST_MODIFIED)).cloned();
        self.size = 0;
        self.meter = None;
        self.services
            .scratch
            .explain(self.file.set_len(0).and_then(|()| self.file.rewind()))
    }

    async fn append(&mut self, mut response: Response) -> Result<()> {
        let meter = self.meter.get_or_insert_with(|| {
            let name = self.url.path().rsplit('/').next().unwrap_or_default();
            self.services
                .reporter
                .meter(&format!("downloading {name}"), response.content_length())
        });
        while let Some(bytes) = response.next().await? {
            self.services.scratch.explain(self.file.write_all(&bytes))?;
            self.size += bytes.len() as u64;
            meter.advance(bytes.len() as u64);
        }
        Ok(())
    }
}

fn parse_retry_after(value: &str) -> Option<Duration> {
    let until = |date: SystemTime| date.duration_since(SystemTime::now()).unwrap_or_default();
    value
        .parse()
        .map(Duration::from_secs)
        .ok()
        .or_else(|| httpdate::parse_http_date(value).ok().map(until))
}
