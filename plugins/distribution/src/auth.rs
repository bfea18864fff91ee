//! Answering a registry's challenge.

use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use davit_sdk::http::escape;
use davit_sdk::network::{self, Request};
use davit_sdk::{Cause, Credential, Fault, log};
use serde::Deserialize;

use crate::Result;
use crate::challenge::Challenge;
use crate::client::refusal;

const IDENTITY_TOKEN_USER: &str = "<token>";
/// The protocol's default lifetime of a token, and how long a Basic header is reused.
const DEFAULT_LIFETIME: u64 = 60;

/// The value of an `Authorization` header.
#[derive(Clone)]
pub struct Authorization {
    pub header: String,
    pub renew_at: Instant,
}

#[derive(Deserialize)]
struct Issued {
    token: Option<String>,
    access_token: Option<String>,
    expires_in: Option<u64>,
}

pub fn answer(
    challenge: &Challenge,
    scopes: &[String],
    login: Option<Credential>,
) -> Result<Option<Authorization>> {
    let (header, lifetime) = match challenge {
        Challenge::Basic => (login.as_ref().map(basic), DEFAULT_LIFETIME),
        Challenge::Bearer { realm, service, scope } => {
            let mut scopes = scopes.to_vec();
            scopes.extend(scope.iter().flat_map(|asked| asked.split(' ')).map(String::from));
            scopes.sort();
            scopes.dedup();
            let request = token_request(realm, service.as_deref(), &scopes, login);
            let response = network::send(&request)?;
            if !response.is_success() {
                // Its 404 says nothing about what the registry holds.
                let fault = refusal(&request, &response);
                return Err(if fault.is_transient() {
                    fault
                } else {
                    Fault { cause: Cause::Denied, ..fault }
                });
            }
            let issued: Option<Issued> = serde_json::from_slice(&response.bytes(1 << 20)?).ok();
            let token = issued.and_then(|it| {
                Some((it.token.filter(|token| !token.is_empty()).or(it.access_token)?, it.expires_in))
            });
            let (token, lifetime) = token
                .ok_or_else(|| Fault::new(Cause::Other, "the registry's token service sent no token"))?;
            log::conceal(&token);
            (Some(format!("Bearer {token}")), lifetime.unwrap_or(DEFAULT_LIFETIME).min(86_400))
        }
    };
    Ok(header.map(|header| Authorization {
        header,
        renew_at: Instant::now() + Duration::from_secs(lifetime) * 3 / 4,
    }))
}

fn basic(login: &Credential) -> String {
    let encoded = BASE64_STANDARD.encode(format!("{}:{}", login.username, login.secret));
    log::conceal(&encoded);
    format!("Basic {encoded}")
}

fn token_request(
    realm: &str,
    service: Option<&str>,
    scopes: &[String],
    login: Option<Credential>,
) -> Request {
    let encode = |pairs: Vec<(&str, &str)>| {
        let pairs = service.map(|service| ("service", service)).into_iter().chain(pairs);
        pairs.map(|(name, value)| format!("{name}={}", escape(value))).collect::<Vec<_>>().join("&")
    };
    if let Some(login) = login.as_ref().filter(|login| login.username == IDENTITY_TOKEN_USER) {
        let scope = scopes.join(" ");
        let form = vec![
            ("grant_type", "refresh_token"),
            ("refresh_token", &login.secret),
            ("client_id", "davit"),
            ("scope", &scope),
        ];
        return Request::new("POST", realm)
            .header("content-type", "application/x-www-form-urlencoded")
            .body(encode(form));
    }
    let separator = if realm.contains('?') { '&' } else { '?' };
    let query = encode(scopes.iter().map(|scope| ("scope", scope.as_str())).collect());
    let request = Request::new("GET", format!("{realm}{separator}{query}"));
    login.iter().fold(request, |request, login| request.header("authorization", basic(login)))
}
