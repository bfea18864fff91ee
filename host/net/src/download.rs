//! Downloads that survive a bad link.

use std::fs::File;
use std::io::{Seek, Write};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Error, Result, anyhow};
use davit_base::{Meter, Services, interrupt};
use reqwest::header::{CONTENT_RANGE, ETAG, IF_RANGE, LAST_MODIFIED, RANGE, RETRY_AFTER};
use tracing::warn;
use url::Url;

use crate::{
    Client, Guard, HeaderMap, HeaderName, HeaderValue, Method, Request, Response, StatusCode, Unreachable,
};
use crate::{explain, shown};

pub(crate) const RESUME_HEADERS: [HeaderName; 2] = [RANGE, IF_RANGE];
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// What has arrived so far.
struct Partial<'a> {
    url: &'a Url,
    services: &'a Services,
    file: File,
    size: u64,
    /// Names the version that is arriving, so that a resume cannot join two.
    validator: Option<HeaderValue>,
    meter: Option<Box<dyn Meter>>,
}

enum Setback {
    /// With the pause that the server asked for.
    Passing(Error, Option<Duration>),
    Final(Error),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        if error.is::<Unreachable>() { Self::Passing(error, None) } else { Self::Final(error) }
    }
}

impl Client {
    /// Downloads to a scratch file. An attempt that gets further than all before it is not counted.
    pub async fn download(&self, url: &Url, guard: Guard<'_>, services: &Services) -> Result<File> {
        let mut partial = Partial::new(url, services)?;
        let retrying = async {
            let (mut failures, mut furthest) = (0, 0);
            loop {
                let (error, asked) = match self.attempt(&mut partial, guard).await {
                    Ok(()) => return Ok(()),
                    Err(Setback::Final(error)) => return Err(error),
                    Err(Setback::Passing(error, asked)) => (error, asked),
                };
                let has_resumable_progress = partial.size > furthest && partial.validator.is_some();
                failures = if has_resumable_progress { 0 } else { failures + 1 };
                furthest = furthest.max(partial.size);
                if failures >= self.options.attempts || asked.is_some_and(|pause| pause > LONGEST_PAUSE) {
                    return Err(error);
                }
                warn!("trying {} again: {error:#}", shown(url));
                tokio::time::sleep(asked.unwrap_or(FIRST_PAUSE * 2u32.pow(failures.min(5)))).await;
            }
        };
        interrupt::guard(retrying).await.with_context(|| format!("cannot download {}", shown(url)))?;
        Ok(partial.file)
    }

    /// Receives a response's body into a scratch file, in one attempt.
    pub async fn receive(response: Response, services: &Services) -> Result<File> {
        let url = response.url().clone();
        let mut partial = Partial::new(&url, services)?;
        partial.append(response).await?;
        Ok(partial.file)
    }

    async fn attempt(&self, partial: &mut Partial<'_>, guard: Guard<'_>) -> Result<(), Setback> {
        let mut headers = HeaderMap::new();
        if let Some(validator) = partial.validator.clone().filter(|_| partial.size > 0) {
            let range = HeaderValue::try_from(format!("bytes={}-", partial.size)).map_err(Error::new)?;
            headers.extend([(RANGE, range), (IF_RANGE, validator)]);
        }
        let is_resuming = !headers.is_empty();
        let response = self
            .send(Request { method: Method::GET, url: partial.url.clone(), headers, body: None }, guard)
            .await?;

        let header = |name| response.headers().get(name).and_then(|value| value.to_str().ok());
        let continues =
            header(CONTENT_RANGE).is_some_and(|range| range.starts_with(&format!("bytes {}-", partial.size)));
        let status = response.status();
        let refusal = || anyhow!("the server answered {status}");
        match status {
            StatusCode::OK => partial.restart(response.headers())?,
            StatusCode::PARTIAL_CONTENT if is_resuming && continues => {}
            StatusCode::PARTIAL_CONTENT | StatusCode::RANGE_NOT_SATISFIABLE if is_resuming => {
                partial.validator = None;
                return Err(Setback::Passing(refusal(), None));
            }
            _ if status.is_server_error() || matches!(status.as_u16(), 408 | 429) => {
                return Err(Setback::Passing(refusal(), header(RETRY_AFTER).and_then(parse_retry_after)));
            }
            _ => return Err(Setback::Final(refusal())),
        }
        Ok(partial.append(response).await?)
    }
}

impl<'a> Partial<'a> {
    fn new(url: &'a Url, services: &'a Services) -> Result<Self> {
        Ok(Self { url, services, file: services.scratch.file()?, size: 0, validator: None, meter: None })
    }

    fn restart(&mut self, headers: &HeaderMap) -> Result<()> {
        let strong_tag = headers.get(ETAG).filter(|tag| !tag.as_bytes().starts_with(b"W/"));
        self.validator = strong_tag.or(headers.get(LAST_MODIFIED)).cloned();
        (self.size, self.meter) = (0, None);
        self.services.scratch.explain(self.file.set_len(0).and_then(|()| self.file.rewind()))
    }

    async fn append(&mut self, mut response: Response) -> Result<()> {
        let meter = self.meter.get_or_insert_with(|| {
            let name = self.url.path().rsplit('/').next().unwrap_or_default();
            self.services.reporter.meter(&format!("downloading {name}"), response.content_length())
        });
        while let Some(bytes) = response.chunk().await.map_err(|error| explain(error, self.url))? {
            self.services.scratch.explain(self.file.write_all(&bytes))?;
            self.size += bytes.len() as u64;
            meter.advance(bytes.len() as u64);
        }
        Ok(())
    }
}

fn parse_retry_after(value: &str) -> Option<Duration> {
    let until = |date: SystemTime| date.duration_since(SystemTime::now()).unwrap_or_default();
    value.parse().map(Duration::from_secs).ok().or_else(|| httpdate::parse_http_date(value).ok().map(until))
}
