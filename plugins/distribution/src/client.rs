//! Requests to one registry, with its scheme found out and its login applied.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::time::Instant;

use davit_sdk::network::{self, Request, Response};
use davit_sdk::{Cause, Fault, Payload, Value, flag, log, logins};

use crate::Result;
use crate::address::{is_loopback, is_private, origin_of, without_port};
use crate::auth::{self, Authorization};
use crate::challenge::Challenge;

const MAX_WARNINGS: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Login,
    Catalog,
    Pull,
    Push,
    Delete,
}

/// What this instance has learnt about a host. Losing it costs only a few requests.
#[derive(Clone, Default)]
struct Known {
    origin: String,
    challenge: Option<Challenge>,
    /// By their scopes.
    authorizations: HashMap<Vec<String>, Authorization>,
}

thread_local! {
    static HOSTS: RefCell<HashMap<String, Known>> = RefCell::default();
    static WARNED: RefCell<HashSet<String>> = RefCell::default();
}

pub struct Client {
    repository: String,
    pub host: String,
    pub path: String,
    origin: String,
    scopes: Vec<String>,
}

impl Client {
    pub fn new(repository: &str, access: Access) -> Result<Self> {
        let name = repository.trim_start_matches("oci://");
        let (host, path) = name.split_once('/').unwrap_or((name, ""));
        let scope = match access {
            Access::Login => None,
            Access::Catalog => Some("registry:catalog:*".into()),
            _ if path.is_empty() => {
                return Err(Fault::new(
                    Cause::Other,
                    format!("{repository} names a registry but no repository"),
                ));
            }
            Access::Pull => Some(format!("repository:{path}:pull")),
            Access::Push => Some(format!("repository:{path}:pull,push")),
            Access::Delete => Some(format!("repository:{path}:delete,pull")),
        };
        let origin = match HOSTS.with_borrow(|hosts| hosts.get(host).map(|known| known.origin.clone())) {
            Some(origin) => origin,
            None => greet(host)?,
        };
        Ok(Self {
            repository: repository.into(),
            host: host.into(),
            path: path.into(),
            origin,
            scopes: Vec::from_iter(scope),
        })
    }

    /// Asks for `other`'s access too.
    pub fn also(mut self, other: &Self) -> Self {
        self.scopes.extend(other.scopes.clone());
        self
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.origin)
    }

    pub fn endpoint(&self, path: &str) -> String {
        self.url(&format!("/v2/{}/{path}", self.path))
    }

    /// Any status but 2xx is a fault.
    pub fn fetch(&self, request: Request) -> Result<Response> {
        let response = self.send(&request, None)?;
        for header in response.headers().into_iter().filter(|it| it.name == "warning") {
            let text = header.value.strip_prefix("299 - ").map(|text| text.trim_matches('"'));
            if let Some(text) = text.filter(|&text| {
                WARNED.with_borrow_mut(|seen| seen.len() < MAX_WARNINGS && seen.insert(text.into()))
            }) {
                log::warn(format!("{} says: {text}", self.host));
            }
        }
        if response.is_success() { Ok(response) } else { Err(refusal(&request, &response)) }
    }

    /// Logs in again and replays the request once if its authorization may have run out, which
    /// registries say with 400 and 403 as well as 401. Other origins get no credentials and no say.
    pub fn send(&self, request: &Request, content: Option<&Payload>) -> Result<Response> {
        let send = |authorization: &Option<String>| {
            let request = authorization
                .iter()
                .fold(request.clone(), |request, value| request.header("authorization", value));
            content.map_or_else(|| network::send(&request), |content| network::upload(&request, content))
        };
        if !self.is_own(&request.url) {
            return send(&None);
        }
        let first = self.authorization(false)?;
        let response = send(&first)?;
        let is_refused =
            response.status() == 401 || (matches!(response.status(), 400 | 403) && first.is_some());
        if !is_refused || !self.is_own(&response.url()) {
            return Ok(response);
        }
        self.with_known(|known| known.challenge = challenge_of(&response).or(known.challenge.take()));
        let second = self.authorization(true)?;
        if second == first { Ok(response) } else { send(&second) }
    }

    fn is_own(&self, url: &str) -> bool {
        let without_default_port = |origin: &str| match origin.starts_with("https") {
            true => origin.trim_end_matches(":443").to_ascii_lowercase(),
            false => origin.trim_end_matches(":80").to_ascii_lowercase(),
        };
        without_default_port(origin_of(url)) == without_default_port(&self.origin)
    }

    fn with_known<T>(&self, change: impl FnOnce(&mut Known) -> T) -> T {
        HOSTS.with_borrow_mut(|hosts| change(hosts.entry(self.host.clone()).or_default()))
    }

    fn authorization(&self, fresh: bool) -> Result<Option<String>> {
        let (challenge, kept) = self
            .with_known(|known| (known.challenge.clone(), known.authorizations.get(&self.scopes).cloned()));
        let Some(challenge) = challenge else { return Ok(None) };
        if let Some(kept) = kept.filter(|kept| !fresh && Instant::now() < kept.renew_at) {
            return Ok(Some(kept.header));
        }
        let login = logins::find(&self.repository, fresh)?;
        let recipient = match &challenge {
            Challenge::Basic => &self.origin,
            Challenge::Bearer { realm, .. } => realm,
        };
        let plain_host = origin_of(recipient).strip_prefix("http://");
        if login.is_some() && plain_host.is_some_and(|host| !is_loopback(host)) && flag("plain-http") != true
        {
            let mut fault =
                Fault::new(Cause::Other, format!("the login for {} would travel unencrypted", self.host));
            fault.failure.hint = Some("pass --plain-http to allow that".into());
            return Err(fault);
        }
        let answer = auth::answer(&challenge, &self.scopes, login)?;
        // What one request was asked for does not concern the next.
        self.with_known(|known| {
            known.authorizations.extend(answer.clone().map(|answer| (self.scopes.clone(), answer)));
            if let Some(Challenge::Bearer { scope, .. }) = &mut known.challenge {
                *scope = None;
            }
        });
        Ok(answer.map(|answer| answer.header))
    }
}

/// Tries TLS first. As in Zarf, a registry on a private address may do without it.
fn greet(host: &str) -> Result<String> {
    let address = if matches!(host, "docker.io" | "index.docker.io") { "registry-1.docker.io" } else { host };
    let ping = |origin: String| {
        network::send(&Request::new("GET", format!("{origin}/v2/"))).map(|response| (origin, response))
    };
    let is_allowed = flag("plain-http") == true;
    let (origin, response) = match ping(format!("https://{address}")) {
        Err(fault) if fault.cause == Cause::NotTls && (is_allowed || is_private(host)) => {
            ping(format!("http://{address}"))?
        }
        // Without a port, plain HTTP is on another one, and nothing may listen for TLS.
        Err(fault)
            if fault.cause == Cause::Unreachable
                && (is_allowed || is_loopback(host))
                && host == without_port(host) =>
        {
            ping(format!("http://{address}"))?
        }
        Err(mut fault) if fault.cause == Cause::NotTls => {
            fault.failure.hint = Some("if it speaks plain HTTP, pass --plain-http".into());
            return Err(fault);
        }
        other => other?,
    };
    let challenge =
        challenge_of(&response).filter(|_| origin_of(&response.url()).eq_ignore_ascii_case(&origin));
    HOSTS.with_borrow_mut(|hosts| {
        hosts.insert(host.into(), Known { origin: origin.clone(), challenge, ..Known::default() })
    });
    Ok(origin)
}

fn challenge_of(response: &Response) -> Option<Challenge> {
    let offered = response.headers().into_iter().filter(|header| header.name == "www-authenticate");
    offered
        .filter_map(|header| Challenge::parse(&header.value))
        .max_by_key(|challenge| *challenge != Challenge::Basic)
}

/// Names the host, the status and the registry's own words, but not the query, which may hold a token.
pub fn refusal(request: &Request, response: &Response) -> Fault {
    let url = response.url();
    let (origin, page) = (origin_of(&url), url.split('?').next().unwrap_or_default());
    let host = origin.rsplit(['/', '@']).next().unwrap_or_default();
    let body = response.text();
    let words =
        match serde_json::from_str::<Value>(&body).ok().as_ref().and_then(|body| body["errors"].as_array()) {
            Some(errors) => {
                let one = |error: &Value| {
                    ["code", "message"].map(|key| error[key].as_str().unwrap_or_default()).join(": ")
                };
                errors.iter().map(one).collect::<Vec<_>>().join("; ")
            }
            None if body.len() <= 500 => body.split_whitespace().collect::<Vec<_>>().join(" "),
            None => String::new(),
        };
    let separator = if words.is_empty() { "" } else { ": " };
    let asked = format!("{} {}", request.method, &page[origin.len()..]);
    let mut fault =
        response.fault(format!("{host} answered {} to {asked}{separator}{words}", response.status()));
    if fault.cause == Cause::Denied {
        fault.failure.hint = Some("check the name, and log in with `davit tools registry login`".into());
    }
    fault
}
