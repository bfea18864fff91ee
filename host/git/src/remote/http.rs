//! The smart protocol over HTTP. Requests and answers wait in scratch files.

use std::io::{BufReader, Read, Seek};
use std::sync::Arc;

use anyhow::{Result, anyhow};
use davit_archive::Blob;
use davit_base::{Cause, Hint, caused};
use davit_net::{HeaderMap, HeaderValue, Method, Request, Response};
use url::Url;

use super::smart::Transport;
use super::wire::printable;
use super::{Login, Service};
use crate::{Address, Git};

const MAX_EXPLANATION_BYTES: usize = 1000;

pub struct Http<'a> {
    git: &'a Git<'a>,
    /// Without a login or a final slash. A redirect moves it.
    base: String,
    /// For the origin of `base`.
    login: Option<Login>,
    may_look_up: bool,
}

impl<'a> Http<'a> {
    pub fn new(git: &'a Git<'a>) -> Self {
        let login = git.login.clone().or_else(|| Login::in_url(git.url()));
        let may_look_up = login.as_ref().is_none_or(|login| login.password.is_empty());
        Self { git, base: git.address.to_string().trim_end_matches('/').into(), login, may_look_up }
    }

    pub fn call_api(&mut self, method: Method, body: &str) -> Result<()> {
        self.send(method, "", Some(("application/json", Blob::from_bytes(body.into())))).map(drop)
    }

    fn send_once(&self, method: Method, url: Url, body: Option<(&str, Blob)>) -> Result<Response> {
        let mut headers = HeaderMap::new();
        // Some servers speak the smart protocol only to what calls itself git.
        headers.insert(
            "user-agent",
            HeaderValue::from_static(concat!("git/2 davit/", env!("CARGO_PKG_VERSION"))),
        );
        if let Some((kind, _)) = body {
            headers.insert("content-type", kind.try_into()?);
        }
        if let Some(login) = &self.login {
            headers.insert("authorization", login.header(&self.git.services.secrets)?);
        }
        let guard = |next: &Url| {
            let place = Address(next.clone());
            if place.beneath(&self.base).is_some() { Ok(()) } else { (self.git.guard)(next) }
        };
        let request = Request { method, url, headers, body: body.map(|(_, blob)| blob), socket: None };
        self.git.block_on(self.git.network.send(request, &guard))
    }

    /// As in git, stored logins are looked up only when the server asks for one.
    fn send(&mut self, method: Method, path: &str, body: Option<(&str, Blob)>) -> Result<Response> {
        let (mut has_moved, mut user) = (false, self.login.as_ref().map(|login| login.username.clone()));
        loop {
            let url = davit_net::parse_url(&format!("{}{path}", self.base))?;
            let response = self.send_once(method.clone(), url.clone(), body.clone())?;
            let moved = response.url().as_str().strip_suffix(path).filter(|_| body.is_none() && !has_moved);
            if let Some(base) = moved.filter(|_| *response.url() != url) {
                (self.base, has_moved) = (Address::parse(base)?.to_string(), true);
                if response.url().origin() != url.origin() {
                    (self.login, self.may_look_up, user) = (None, true, None);
                }
            }
            if response.status() == 401 && std::mem::take(&mut self.may_look_up) {
                let stored = Login::stored(&davit_net::parse_url(&self.base)?, user.as_deref());
                if stored.is_some() {
                    self.login = stored;
                    continue;
                }
            }
            return self.accepted(response);
        }
    }

    fn accepted(&self, response: Response) -> Result<Response> {
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        let is_text =
            response.headers().get("content-type").is_some_and(|it| !it.as_bytes().starts_with(b"text/html"));
        let said = self
            .git
            .block_on(response.into_bytes(MAX_EXPLANATION_BYTES))
            .ok()
            .filter(|it| is_text && !it.is_empty());
        let said = said.map(|text| format!(": {}", printable(&text))).unwrap_or_default();
        let answered = anyhow!("the server answered {status}{said}");
        match (status.as_u16(), &self.login) {
            (401, None) => Err(caused(Cause::Denied, answered.context("it needs a login")))
                .hint("put one in ~/.git-credentials or ~/.netrc"),
            (401, Some(_)) => Err(caused(Cause::Denied, answered.context("the login was refused"))),
            (403, _) => Err(caused(Cause::Denied, answered)),
            (404, _) => Err(caused(Cause::NotFound, answered)),
            (408 | 429 | 500.., _) => Err(caused(Cause::Busy(None), answered)),
            _ => Err(answered),
        }
    }

    fn receive(&self, response: Response) -> Result<Box<dyn Read + '_>> {
        let mut file = self.git.block_on(response.into_file(self.git.services))?;
        file.rewind()?;
        Ok(Box::new(BufReader::new(file)))
    }
}

impl Transport for Http<'_> {
    fn greeting(&mut self, service: Service) -> Result<Box<dyn Read + '_>> {
        let response = self.send(Method::GET, &format!("/info/refs?service={}", service.program()), None)?;
        let kind = response.headers().get("content-type");
        let is_smart = kind.is_some_and(|kind| kind.as_bytes().starts_with(b"application/x-git-"));
        anyhow::ensure!(is_smart, "the server does not speak git's smart protocol there");
        self.receive(response)
    }

    fn exchange(&mut self, service: Service, mut request: Blob) -> Result<Box<dyn Read + '_>> {
        if service == Service::Push {
            let meter = self.git.services.reporter.meter("pushing objects", Some(request.size()));
            request = request.metered(Arc::from(meter));
        }
        let (path, kind) =
            (format!("/{}", service.program()), format!("application/x-{}-request", service.program()));
        let response = self.send(Method::POST, &path, Some((&kind, request)))?;
        self.receive(response)
    }
}
