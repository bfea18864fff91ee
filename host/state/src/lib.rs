//! The state that `init` stores in a cluster, and connections to the cluster's registry and git
//! server.

mod destinations;
mod pki;
mod registry_tls;
mod servers;
mod values;

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use davit_base::{Secrets, hinted};
use davit_cluster::{Cluster, Place};
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::{Namespace, Secret};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::ObjectMeta;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tracing::warn;

pub use destinations::{Destination, Destinations, Given};
pub use pki::Pki;
pub use registry_tls::{
    CLIENT_TLS_SECRET, registry_certificates_are_due, renew_registry_certificates,
};
pub use servers::{ArtifactServer, GitServer, Registry, Users, password};
pub use values::BuiltIn;

pub const NAMESPACE: &str = "zarf";
pub const SECRET: &str = "zarf-state";
/// The field manager of every object that davit and Zarf write.
pub const MANAGER: &str = "zarf";
pub const MANAGED_BY: &str = "app.kubernetes.io/managed-by";
pub const AGENT_LABEL: &str = "zarf.dev/agent";
/// The name of the Service and Deployment of the cluster's own registry.
pub const REGISTRY_SERVICE: &str = "zarf-docker-registry";
/// The prefix of the name of each Secret that records a deployed package.
pub const RECORD_PREFIX: &str = "zarf-package-";
/// The label that each such Secret has.
pub const RECORD_LABEL: &str = "package-deploy-info";
/// The key in the state under which `update-creds` keeps new credentials until all have them.
pub const UNFINISHED_UPDATE: &str = "davitUnfinishedUpdate";
pub const AGENT_HOST: &str = "agent-hook.zarf.svc";

/// The Secret `zarf/zarf-state`, in Zarf's format. Keys that davit does not know are kept.
#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct State {
    /// Whether the init package installed the cluster itself.
    pub zarf_appliance: bool,
    pub distro: String,
    pub storage_class: String,
    /// `ipv4`, `ipv6` or `dual`.
    pub ip_family: String,
    #[serde(rename = "agentTLS")]
    pub agent_tls: Pki,
    #[serde(
        rename = "agentTLSUserProvided",
        skip_serializing_if = "std::ops::Not::not"
    )]
    pub agent_tls_user_provided: bool,
    /// `all` or `labeled`.
    pub agent_mutation_policy: String,
    pub injector_info: Injector,
    pub git_server: GitServer,
    pub registry_info: Registry,
    pub artifact_server: ArtifactServer,
    #[serde(flatten)]
    pub other: Map<String, Value>,
}

#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Injector {
    pub injector_image: String,
    pub pay_load_config_map_amount: u32,
    pub pay_load_sha_sum: String,
    pub port: u16,
}

/// Returns Zarf's namespace, as `init` or the first record creates it.
pub fn zarf_namespace() -> Namespace {
    Namespace {
        metadata: davit_cluster::object_meta(
            NAMESPACE,
            &[(MANAGED_BY, MANAGER), (AGENT_LABEL, "mutate")],
        ),
        ..Namespace::default()
    }
}

impl State {
    pub fn place() -> Place {
        Place::of("v1", "secrets").within(NAMESPACE).named(SECRET)
    }

    /// Reads the state from its Secret. An error never quotes the Secret, which holds passwords.
    pub fn from_secret(secret: &Value) -> Result<Self> {
        let bytes = BASE64_STANDARD
            .decode(secret["data"]["state"].as_str().unwrap_or_default())
            .ok();
        let state = bytes.and_then(|bytes| serde_json::from_slice::<Self>(&bytes).ok());
        let mut state = state.context("the Secret zarf/zarf-state does not hold Zarf's state")?;
        let registry = &mut state.registry_info;
        registry.set_port(if registry.port == 0 {
            registry.node_port
        } else {
            registry.port
        });
        Ok(state)
    }

    /// Reads the state, and adds its passwords to `secrets`. Returns `None` if the cluster has not
    /// been initialised.
    pub async fn find(cluster: &Cluster, secrets: &Secrets) -> Result<Option<Self>> {
        let secret = cluster
            .get(Self::place())
            .await
            .context("cannot read the cluster's state")?;
        let state = secret.as_ref().map(Self::from_secret).transpose()?;
        if let Some(state) = &state {
            state.hide(secrets);
        }
        Ok(state)
    }

    /// Like [`State::find`], but fails if the cluster has not been initialised.
    pub async fn load(cluster: &Cluster, secrets: &Secrets) -> Result<Self> {
        Self::find(cluster, secrets).await?.ok_or_else(|| {
            hinted(
                "the cluster has not been initialised: it has no Secret zarf/zarf-state",
                "run `davit init` first",
            )
        })
    }

    /// Writes the state to its Secret. The namespace must exist.
    pub async fn save(&self, cluster: &Cluster) -> Result<()> {
        let labels = [(MANAGED_BY.into(), MANAGER.into())];
        let data = [("state".into(), ByteString(serde_json::to_vec(self)?))];
        let secret = Secret {
            metadata: ObjectMeta {
                labels: Some(labels.into()),
                ..Default::default()
            },
            type_: Some("Opaque".into()),
            data: Some(data.into()),
            ..Default::default()
        };
        cluster
            .apply(Self::place(), &secret)
            .await
            .map(drop)
            .context("cannot save the cluster's state")
    }

    pub fn has_agent(&self) -> bool {
        !self.agent_tls.cert.is_empty()
    }

    /// Warns if `update-creds` has stopped while a server and its clients may have different
    /// passwords.
    pub fn warn_of_unfinished_update(&self) {
        let Some(update) = self.other.get(UNFINISHED_UPDATE) else {
            return;
        };
        let server = match update.get("gitServer") {
            Some(_) => "git",
            None => "registry",
        };
        warn!(
            "an update of credentials has not finished, so pushes and pulls may fail until you \
             run `davit tools update-creds {server}` again"
        );
    }

    /// Adds the state's passwords to `secrets`, so that they are redacted from all output.
    pub fn hide(&self, secrets: &Secrets) {
        for users in [&self.registry_info.users, &self.git_server.users] {
            secrets.add(&users.push_password);
            secrets.add(&users.pull_password);
        }
        secrets.add(&self.registry_info.secret);
        secrets.add(&self.artifact_server.push_password);
    }
}
