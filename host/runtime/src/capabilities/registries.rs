//! The `registries` interface, and `logins` for the backends beneath it.

use anyhow::Result;
use davit_archive::Payload;
use davit_registry::Registries;
use wasmtime::component::Resource;

use super::{Access, Answer, Attempt, State};
use crate::beneath::may_climb;
use crate::bindings::davit::plugin::logins;
use crate::bindings::davit::plugin::registries::{Host, Transfer};
use crate::bindings::davit::plugin::types::{Credential, Descriptor, Manifest};
use crate::grant::Capability;

/// A digest becomes a part of a URL or a path, so any other text could lead out of the granted repository.
fn check_digest(digest: &str) -> Result<()> {
    davit_oci::sha256_of(digest)?;
    Ok(())
}

impl State {
    fn check_repository(&self, repository: &str, access: Access) -> Result<()> {
        self.check_access(access)?;
        let is_beneath = |scope: &str| {
            let rest = repository.strip_prefix(scope.trim_end_matches('/'));
            rest.is_some_and(|rest| rest.is_empty() || (rest.starts_with('/') && !may_climb(rest)))
        };
        if !self.plugin.scopes(Capability::Registries).any(|scope| scope == "*" || is_beneath(scope)) {
            return Err(self.plugin.refusal(Capability::Registries, repository));
        }
        let parsed = davit_oci::Reference::parse_place(repository)?;
        anyhow::ensure!(parsed.repository() == repository, "{repository} is not the URL of a repository");
        Ok(())
    }

    fn with_registries<T>(
        &self,
        repository: &str,
        access: Access,
        work: impl FnOnce(&Registries) -> Result<T>,
    ) -> Attempt<T> {
        self.check_repository(repository, access)?;
        let _transfer = self.call.watch.transfer();
        Ok(work(&self.shared.registries)?)
    }
}

impl Host for State {
    fn read_manifest(&mut self, repository: String, reference: String) -> Attempt<Manifest> {
        self.with_registries(&repository, Access::Look, |it| {
            it.manifest(&repository, &reference).map(Into::into)
        })
    }

    fn write_manifest(&mut self, repository: String, reference: String, manifest: Manifest) -> Attempt<()> {
        self.with_registries(&repository, Access::Full, |it| {
            it.write_manifest(&repository, &reference, &manifest.into())
        })
    }

    fn destination(&mut self) -> Answer<String> {
        self.check_access(Access::Look)?;
        let place = self.shared.block_on(self.shared.registry())?;
        self.check_repository(&place, Access::Look)?;
        Ok(place)
    }

    fn list_tags(&mut self, repository: String) -> Attempt<Vec<String>> {
        self.with_registries(&repository, Access::Look, |it| it.tags(&repository))
    }

    fn referrers(&mut self, repository: String, digest: String) -> Attempt<Vec<String>> {
        self.with_registries(&repository, Access::Look, |it| {
            check_digest(&digest)?;
            it.referrers(&repository, &digest)
        })
    }

    fn blob(&mut self, repository: String, blob: Descriptor) -> Answer<Resource<Payload>> {
        self.check_repository(&repository, Access::Look)?;
        check_digest(&blob.digest)?;
        let blob = self.shared.registries.blob(&repository, &blob.into());
        self.hand_out(blob.map(Payload::from_blob))
    }

    fn has_blob(&mut self, repository: String, blob: Descriptor) -> Attempt<bool> {
        self.with_registries(&repository, Access::Look, |it| {
            check_digest(&blob.digest)?;
            it.has_blob(&repository, &blob.into())
        })
    }

    fn push_blobs(&mut self, transfers: Vec<Transfer>) -> Attempt<()> {
        let take = |Transfer { repository, blob, content }| {
            let content = self.table.delete(content)?.blob()?;
            self.check_repository(&repository, Access::Full)?;
            check_digest(&blob.digest)?;
            Ok(davit_registry::Transfer { repository, blob: blob.into(), content })
        };
        let transfers = transfers.into_iter().map(take).collect::<Result<_>>()?;
        let _transfer = self.call.watch.transfer();
        Ok(self.shared.registries.push_blobs(transfers)?)
    }
}

impl logins::Host for State {
    fn find(&mut self, repository: String, fresh: bool) -> Answer<Option<Credential>> {
        self.require(Capability::Logins, "")?;
        let login = self.shared.registries.login(&repository, fresh)?;
        Ok(login.map(|it| Credential { username: it.username, secret: it.secret, expires_at: it.expires_at }))
    }
}
