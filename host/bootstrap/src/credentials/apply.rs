//! Giving servers, namespaces and the state their new credentials.
//!
//! A server must hear of a new password before the pull secrets do. So that a kill in between
//! cannot lose that password, the state holds a note of it until all is done, which the next update
//! finishes first.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use davit_base::Cause;
use davit_definition::PackageKind;
use davit_records::Records;
use davit_registry::{Credential, unless};
use davit_runtime::{ReleaseUpgrade, Runtime};
use davit_state::{
    CLIENT_TLS_SECRET, GitServer, NAMESPACE, Registry, State, UNFINISHED_UPDATE,
    renew_registry_certificates,
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tracing::{info, warn};

use super::plan::{Server, Update};
use crate::cluster::{AGENT, REGISTRY, load_state, release_manager};
use crate::gitea::Gitea;
use crate::init::await_agent;

/// The credentials that a server is being given, as the state has them under [`UNFINISHED_UPDATE`].
#[derive(Clone, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
enum PendingUpdate {
    RegistryInfo(Registry),
    GitServer(GitServer),
}

struct Updater<'a> {
    runtime: &'a Runtime,
    records: &'a Records,
    /// The state as the cluster has it now.
    state: State,
}

impl Update {
    /// Gives each server its new credentials and saves them in the state. An earlier update that
    /// was interrupted is finished first.
    pub async fn apply(self, runtime: &Runtime, records: &Records) -> Result<()> {
        let mut updater = Updater {
            runtime,
            records,
            state: load_state(runtime).await?,
        };
        let outcome = self.apply_with(&mut updater).await;
        if outcome.is_err() {
            updater.state.warn_of_unfinished_update();
        }
        outcome
    }

    async fn apply_with(self, updater: &mut Updater<'_>) -> Result<()> {
        let new = self.new;
        updater
            .finish_earlier()
            .await
            .context("cannot finish an update that was interrupted")?;
        for server in self.servers {
            match server {
                Server::Registry => updater
                    .registry(&new)
                    .await
                    .context("cannot update the registry's credentials")?,
                Server::Git => updater
                    .git(&new.git_server)
                    .await
                    .context("cannot update the git server's credentials")?,
                Server::Artifact => updater
                    .artifacts(&new)
                    .await
                    .context("cannot update the artifact server's token")?,
                Server::Agent => updater
                    .agent(&new)
                    .await
                    .context("cannot update the agent's certificate")?,
            }
        }
        Ok(())
    }
}

impl Updater<'_> {
    async fn save(&self) -> Result<()> {
        self.state.save(self.runtime.cluster()).await
    }

    /// Notes the new credentials in the state, before the server is given them.
    async fn begin(&mut self, pending: &PendingUpdate) -> Result<()> {
        self.state
            .other
            .insert(UNFINISHED_UPDATE.into(), json!(pending));
        self.save().await
    }

    /// Puts the `pending` credentials into the state and the pull secrets, once the server has
    /// them.
    async fn commit(&mut self, pending: PendingUpdate) -> Result<()> {
        let secret = match pending {
            PendingUpdate::RegistryInfo(registry) => {
                self.state.registry_info = registry;
                "private-registry"
            }
            PendingUpdate::GitServer(server) => {
                self.state.git_server = server;
                "private-git-server"
            }
        };
        self.save().await?;
        release_manager(self.runtime)?
            .renew_pull_secrets(secret)
            .await?;
        self.state.other.remove(UNFINISHED_UPDATE);
        self.save().await
    }

    /// Completes an interrupted update, if its credentials had reached the server.
    async fn finish_earlier(&mut self) -> Result<()> {
        let Some(Ok(pending)) = self
            .state
            .other
            .get(UNFINISHED_UPDATE)
            .map(PendingUpdate::deserialize)
        else {
            return Ok(());
        };
        let runtime = self.runtime;
        let mut with_pending = self.state.clone();
        match pending.clone() {
            PendingUpdate::RegistryInfo(registry) => with_pending.registry_info = registry,
            PendingUpdate::GitServer(server) => with_pending.git_server = server,
        }
        with_pending.hide(&runtime.services().secrets);
        let has_arrived = match &pending {
            // A registry that is down gets new credentials in any case, or keeps the old ones.
            PendingUpdate::RegistryInfo(registry) if registry.is_internal() => {
                self.check_login(registry).await.is_ok()
            }
            PendingUpdate::GitServer(server) if server.is_internal() => unless(
                Cause::Denied,
                Gitea::open(runtime, server).await?.check_login().await,
            )?
            .is_some(),
            _ => true,
        };
        if has_arrived {
            warn!("an earlier update was interrupted; finishing it first");
            self.commit(pending).await?;
        }
        Ok(())
    }

    async fn check_login(&self, registry: &Registry) -> Result<()> {
        let runtime = self.runtime;
        let reached = runtime.destinations().reach_registry(registry).await?;
        let users = &registry.users;
        let username = users.pull_username.clone();
        let secret = users.pull_password.clone();
        runtime.registries().add_login(
            &reached.address,
            Credential {
                username,
                secret,
                expires_at: None,
            },
        );
        runtime
            .registries()
            .check_login(&format!("oci://{}", reached.address))
    }

    /// Updates the registry before the pull secrets, since its new pod may have to pull its image
    /// from the old pod with the old pull secret.
    async fn registry(&mut self, new: &State) -> Result<()> {
        let pending = PendingUpdate::RegistryInfo(new.registry_info.clone());
        self.begin(&pending).await?;
        if new.registry_info.uses_mtls() {
            renew_registry_certificates(self.runtime.cluster()).await?;
            release_manager(self.runtime)?
                .renew_pull_secrets(CLIENT_TLS_SECRET)
                .await?;
        }
        if new.registry_info.is_internal() {
            let htpasswd = new.registry_info.htpasswd()?.join("\n");
            [&htpasswd, &BASE64_STANDARD.encode(&htpasswd)]
                .into_iter()
                .for_each(|it| self.runtime.services().secrets.add(it));
            let values = json!({"secrets": {"htpasswd": htpasswd}});
            self.upgrade("zarf-registry", REGISTRY, new, values).await?;
        }
        self.commit(pending).await?;
        info!("updated the registry's credentials");
        Ok(())
    }

    /// Updates the git server. Gitea's administrator comes last, so that its password tells whether
    /// the whole update has arrived.
    async fn git(&mut self, new: &GitServer) -> Result<()> {
        let pending = PendingUpdate::GitServer(new.clone());
        self.begin(&pending).await?;
        if new.is_internal() {
            let present = Some(&self.state.git_server)
                .filter(|it| it.is_internal())
                .unwrap_or(new);
            let gitea = Gitea::open(self.runtime, present).await?;
            let users = &new.users;
            if users.pull_username != users.push_username {
                gitea
                    .set_reader(&users.pull_username, &users.pull_password)
                    .await?;
            }
            gitea.set_own_password(&users.push_password).await?;
        }
        self.commit(pending).await?;
        info!("updated the git server's credentials");
        Ok(())
    }

    async fn artifacts(&mut self, new: &State) -> Result<()> {
        let mut server = new.artifact_server.clone();
        let git = &self.state.git_server;
        if server.is_internal() && server.push_password.is_empty() && git.is_internal() {
            server.push_password = Gitea::open(self.runtime, git).await?.renew_token().await?;
        }
        self.state.artifact_server = server;
        self.save().await?;
        info!("updated the artifact server's token");
        Ok(())
    }

    /// Updates the agent's certificate. The chart has markers for both the certificate and the CA
    /// that the cluster checks it with.
    async fn agent(&mut self, new: &State) -> Result<()> {
        self.upgrade("zarf-agent", AGENT, new, json!({})).await?;
        self.state.agent_tls = new.agent_tls.clone();
        self.state.agent_tls_user_provided = new.agent_tls_user_provided;
        self.save().await?;
        await_agent(self.runtime).await?;
        info!("updated the agent's certificate");
        Ok(())
    }

    /// Renders the release of a Deployment again, with the markers that its component would have
    /// now.
    async fn upgrade(
        &self,
        component: &str,
        deployment: &str,
        new: &State,
        values: Value,
    ) -> Result<()> {
        let runtime = self.runtime;
        let records = self.records.list().await?;
        let mut inits = records
            .iter()
            .filter(|it| it.definition.kind == PackageKind::ZarfInitConfig);
        let record = inits.find(|record| {
            record
                .components
                .iter()
                .any(|it| it.definition.role() == component)
        });
        let record = record.with_context(|| {
            format!("no init package with the component {component} is deployed")
        })?;
        record.variables.hide(&runtime.services().secrets);
        let mut markers: BTreeMap<_, _> = record
            .variables
            .iter()
            .map(|(name, it)| (name.to_owned(), it.value.clone()))
            .collect();
        for built_in in new.values(component)? {
            if built_in.sensitive {
                runtime.services().secrets.add(&built_in.value);
            }
            markers.insert(format!("ZARF_{}", built_in.name), built_in.value);
        }
        let upgrade = ReleaseUpgrade {
            namespace: NAMESPACE.into(),
            deployment: deployment.into(),
            package: record.definition.metadata.name.clone(),
            values: json!(values),
            markers,
        };
        release_manager(runtime)?.upgrade_release(upgrade).await
    }
}
