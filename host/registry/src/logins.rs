//! Which login a registry gets.

use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::Result;
use davit_base::{Cause, lock};
use davit_oci::Reference;

use crate::{Credential, Registries, docker, unless};

/// A login this close to its end is renewed before it is used.
const MARGIN_SECONDS: u64 = 60;

impl Registries {
    /// One that was added, else one from a backend that claims the host, else Docker's.
    pub fn login(&self, repository: &str, fresh: bool) -> Result<Option<Credential>> {
        let place = Reference::parse_place(repository)?;
        let host = place.host();
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        let is_live = |login: &Option<Credential>| {
            login.as_ref().and_then(|it| it.expires_at).is_none_or(|end| now + MARGIN_SECONDS < end)
        };
        if let Some(known) = lock(&self.logins).get(host).filter(|known| !fresh && is_live(known)) {
            return Ok(known.clone());
        }
        let mut login = lock(&self.given_logins).get(host).cloned();
        if login.is_none() {
            login =
                unless(Cause::Unsupported, self.retrying(|| self.backend.credentials(repository)))?.flatten();
        }
        if login.is_none() {
            login = docker::find_login(host)?;
        }
        login.iter().for_each(|login| self.services.secrets.add(&login.secret));
        lock(&self.logins).insert(host.into(), login.clone());
        Ok(login)
    }

    /// It wins over all others for that host.
    pub fn add_login(&self, host: &str, login: Credential) {
        lock(&self.logins).remove(host);
        lock(&self.given_logins).insert(host.into(), login);
    }

    pub fn check_login(&self, registry: &str) -> Result<()> {
        self.retrying(|| self.backend.check_login(registry))
    }
}
