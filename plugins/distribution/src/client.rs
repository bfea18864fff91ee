//! Sends requests to one registry, detecting its scheme and applying its login.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::time::Instant;

use davit_sdk::network::{self, Request, Response};
use davit_sdk::{Cause, Credential, Fault, Payload, log, logins, options};

use crate::Result;
use crate::address::{is_loopback, is_private, origin_of, without_port};
use crate::auth::Authorization;
use crate::challenge::{Bearer, Challenge};
use crate::refusal::refusal;
use crate::scope;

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
struct HostState {
    origin: String,
    /// The host's last challenge. Its scopes were for one request, and are not used again.
    challenge: Option<Challenge>,
    /// The cached authorizations, by their scopes.
    authorizations: HashMap<Vec<String>, Authorization>,
}

thread_local! {
    static HOSTS: RefCell<HashMap<String, HostState>> = RefCell::default();
    static WARNED: RefCell<HashSet<String>> = RefCell::default();
}

pub struct Client {
    repository: String,
    pub host: String,
    pub path: String,
    origin: String,
    access: Access,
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
        let origin =
            match HOSTS.with_borrow(|hosts| hosts.get(host).map(|known| known.origin.clone())) {
                Some(origin) => origin,
                None => discover_origin(host)?,
            };
        Ok(Self {
            repository: repository.into(),
            host: host.into(),
            path: path.into(),
            origin,
            access,
            scopes: Vec::from_iter(scope),
        })
    }

    /// Adds the scopes of `other` to this client's.
    pub fn with_scopes_of(mut self, other: &Self) -> Self {
        self.scopes.extend(other.scopes.clone());
        self
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.origin)
    }

    pub fn endpoint(&self, path: &str) -> String {
        self.url(&format!("/v2/{}/{path}", self.path))
    }

    /// Sends a request, and turns any status but 2xx into a fault.
    pub fn fetch(&self, request: Request) -> Result<Response> {
        let response = self.send(&request, None)?;
        self.check(&request, response)
    }

    /// Like [`Self::fetch`], for a response whose body is not wanted.
    ///
    /// A refused HEAD is repeated as a GET, because it has no body to give a reason in, and some
    /// stores refuse only HEAD.
    pub fn head(&self, url: String) -> Result<Response> {
        let request = Request::new("HEAD", url);
        let response = self.send(&request, None)?;
        if response.is_success()
            || response.status() == 404
            || response.header("retry-after").is_some()
        {
            return self.check(&request, response);
        }
        self.fetch(Request::new("GET", request.url))
    }

    fn check(&self, request: &Request, response: Response) -> Result<Response> {
        for header in response
            .headers()
            .into_iter()
            .filter(|it| it.name == "warning")
        {
            if let Some(text) = header.value.strip_prefix("299 - ") {
                warn_once(format!("{} says: {}", self.host, text.trim_matches('"')));
            }
        }
        if response.is_success() {
            return Ok(response);
        }
        let fault = refusal(request, &response);
        // What is denied or missing without the login may be available with it, so report the
        // refused login.
        match self.login_refusal() {
            Some(login_refusal) if matches!(fault.cause, Cause::Denied | Cause::NotFound) => {
                // The host may have another login for the next call.
                self.with_host_state(|known| known.authorizations.remove(&self.scopes));
                Err(login_refusal)
            }
            _ => Err(fault),
        }
    }

    /// Why the token service refused the login, if this client goes on without it.
    fn login_refusal(&self) -> Option<Fault> {
        self.with_host_state(|known| {
            known
                .authorizations
                .get(&self.scopes)?
                .login_refusal
                .clone()
        })
    }

    /// Sends a request. If its authorization may have expired, this logs in again and repeats it
    /// once. Registries signal that with 400 and 403 as well as 401. Other origins get no
    /// credentials, and their challenges are ignored.
    pub fn send(&self, request: &Request, content: Option<&Payload>) -> Result<Response> {
        let send = |authorization: &Option<String>| {
            let request = authorization
                .iter()
                .fold(request.clone(), |request, value| {
                    request.header("authorization", value)
                });
            content.map_or_else(
                || network::send(&request),
                |content| network::upload(&request, content),
            )
        };
        if !self.is_own(&request.url) {
            return send(&None);
        }
        let first = self.authorization()?;
        let response = send(&first)?;
        let is_refused =
            response.status() == 401 || (matches!(response.status(), 400 | 403) && first.is_some());
        if !is_refused || !self.is_own(&response.url()) {
            return Ok(response);
        }
        let second = self.authorization_after(&response)?;
        if second == first {
            Ok(response)
        } else {
            send(&second)
        }
    }

    fn is_own(&self, url: &str) -> bool {
        let without_default_port = |origin: &str| match origin.starts_with("https") {
            true => origin.trim_end_matches(":443").to_ascii_lowercase(),
            false => origin.trim_end_matches(":80").to_ascii_lowercase(),
        };
        without_default_port(origin_of(url)) == without_default_port(&self.origin)
    }

    fn with_host_state<T>(&self, change: impl FnOnce(&mut HostState) -> T) -> T {
        HOSTS.with_borrow_mut(|hosts| change(hosts.entry(self.host.clone()).or_default()))
    }

    /// The `Authorization` header for a request's first try.
    fn authorization(&self) -> Result<Option<String>> {
        let kept = self.with_host_state(|known| known.authorizations.get(&self.scopes).cloned());
        if let Some(kept) = kept.filter(|kept| Instant::now() < kept.renew_at) {
            return Ok(Some(kept.header));
        }
        let Some(challenge) = self.with_host_state(|known| known.challenge.clone()) else {
            return Ok(None);
        };
        self.answer(
            &challenge,
            &self.scopes,
            logins::find(&self.repository, false)?,
        )
    }

    /// A new `Authorization` header for the request that `response` refused.
    fn authorization_after(&self, response: &Response) -> Result<Option<String>> {
        let offered = challenge_of(response);
        let earlier = self.with_host_state(|known| known.challenge.clone());
        let scopes = match &offered {
            Some(Challenge::Bearer(bearer)) => scope::widen(&self.scopes, &bearer.scopes),
            _ => self.scopes.clone(),
        };
        let Some(mut challenge) = offered.or(earlier.clone()) else {
            return Ok(None);
        };
        let login = logins::find(&self.repository, true)?;
        // Harbor answers an expired token with a Basic challenge, which is of no use without a
        // valid login.
        if challenge == Challenge::Basic && (login.is_none() || self.login_refusal().is_some()) {
            challenge = earlier.unwrap_or(challenge);
        }
        self.with_host_state(|known| known.challenge = Some(challenge.clone()));
        self.answer(&challenge, &scopes, login)
    }

    fn answer(
        &self,
        challenge: &Challenge,
        scopes: &[String],
        login: Option<Credential>,
    ) -> Result<Option<String>> {
        if login.is_some() {
            self.check_encryption(challenge)?;
        }
        let authorization = match (challenge, &login) {
            (Challenge::Basic, None) => return Ok(None),
            (Challenge::Basic, Some(login)) => Authorization::basic(login),
            (Challenge::Bearer(bearer), login) => self.token(bearer, scopes, login.as_ref())?,
        };
        self.with_host_state(|known| {
            known
                .authorizations
                .insert(self.scopes.clone(), authorization.clone())
        });
        Ok(Some(authorization.header))
    }

    /// Fetches a token. A token service refuses a stale login even for a public repository, so a
    /// pull is then retried without the login.
    fn token(
        &self,
        bearer: &Bearer,
        scopes: &[String],
        login: Option<&Credential>,
    ) -> Result<Authorization> {
        match Authorization::token(bearer, scopes, login) {
            Err(fault)
                if fault.cause == Cause::Denied
                    && login.is_some()
                    && self.access == Access::Pull =>
            {
                let Ok(anonymous) = Authorization::token(bearer, scopes, None) else {
                    return Err(fault);
                };
                warn_once(format!(
                    "going on without the login for {}: {}",
                    self.host, fault.failure.message
                ));
                Ok(Authorization {
                    login_refusal: Some(fault),
                    ..anonymous
                })
            }
            issued => issued,
        }
    }

    fn check_encryption(&self, challenge: &Challenge) -> Result<()> {
        let recipient = match challenge {
            Challenge::Basic => &self.origin,
            Challenge::Bearer(bearer) => &bearer.realm,
        };
        let origin = origin_of(recipient).to_ascii_lowercase();
        if origin.strip_prefix("http://").is_none_or(is_loopback) || options::plain_http() {
            return Ok(());
        }
        let mut fault = Fault::new(
            Cause::Other,
            format!("the login for {} would travel unencrypted", self.host),
        );
        fault.failure.hint = Some("pass --plain-http to allow that".into());
        Err(fault)
    }
}

fn warn_once(message: String) {
    if WARNED.with_borrow_mut(|seen| seen.len() < MAX_WARNINGS && seen.insert(message.clone())) {
        log::warn(message);
    }
}

/// Finds a host's scheme and challenge, and returns its origin. TLS is tried first. As in Zarf, a
/// registry on a private address may use plain HTTP.
fn discover_origin(host: &str) -> Result<String> {
    let address = if matches!(host, "docker.io" | "index.docker.io") {
        "registry-1.docker.io"
    } else {
        host
    };
    let ping = |origin: String| {
        network::send(&Request::new("GET", format!("{origin}/v2/")))
            .map(|response| (origin, response))
    };
    let is_allowed = options::plain_http();
    let (origin, response) = match ping(format!("https://{address}")) {
        Err(fault) if fault.cause == Cause::NotTls && (is_allowed || is_private(host)) => {
            ping(format!("http://{address}"))?
        }
        // Without an explicit port, plain HTTP uses another port than TLS, and nothing may be
        // listening on the TLS one.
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
    let challenge = if origin_of(&response.url()).eq_ignore_ascii_case(&origin) {
        challenge_of(&response)
    } else {
        None
    };
    HOSTS.with_borrow_mut(|hosts| {
        hosts.insert(
            host.into(),
            HostState {
                origin: origin.clone(),
                challenge,
                ..HostState::default()
            },
        )
    });
    Ok(origin)
}

fn challenge_of(response: &Response) -> Option<Challenge> {
    Challenge::choose(&joined_headers(response, "www-authenticate"))
}

/// All values of a header, joined by commas. A repeated header means the same as one list.
pub fn joined_headers(response: &Response, name: &str) -> String {
    let headers = response
        .headers()
        .into_iter()
        .filter(|header| header.name == name);
    headers
        .map(|header| header.value)
        .collect::<Vec<_>>()
        .join(", ")
}
