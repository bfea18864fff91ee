//! What the agent knows of its cluster: from memory if it is there, or else from the API server.

use std::sync::Arc;

use anyhow::{Context, Result};
use davit_base::Secrets;
use davit_cluster::{Cluster, Place, items};
use davit_state::{AGENT_LABEL, NAMESPACE, REGISTRY_SERVICE, Registry, State};
use serde_json::Value;

use crate::followed::Followed;
use crate::mutations::{CLIENT_TLS_SECRET, Servers};

pub struct Facts {
    cluster: Arc<Cluster>,
    secrets: Secrets,
    state: Followed<Arc<State>>,
    wishes: Followed<Option<bool>>,
    /// Only those of the agent's namespace, where the cluster's own registry is.
    services: Followed<Arc<Value>>,
}

/// Whether the labels of an object ask for mutation or forbid it.
pub fn wish(object: &Value) -> Option<bool> {
    match object["metadata"]["labels"][AGENT_LABEL].as_str()? {
        "mutate" => Some(true),
        "ignore" | "skip" => Some(false),
        _ => None,
    }
}

impl Facts {
    pub fn new(cluster: Arc<Cluster>, secrets: Secrets) -> Self {
        let masks = secrets.clone();
        let state =
            move |secret: &Value| State::from_secret(secret).ok().inspect(|it| it.hide(&masks)).map(Arc::new);
        let services = Place::of("v1", "services").within(NAMESPACE);
        Self {
            state: Followed::new(cluster.clone(), State::place(), state),
            wishes: Followed::new(cluster.clone(), Place::of("v1", "namespaces"), |it| Some(wish(it))),
            services: Followed::new(cluster.clone(), services, |it| Some(Arc::new(it.clone()))),
            cluster,
            secrets,
        }
    }

    pub async fn state(&self) -> Result<Arc<State>> {
        match self.state.find(|_, _| true) {
            Some(state) => Ok(state),
            None => State::load(&self.cluster, &self.secrets).await.map(Arc::new),
        }
    }

    /// A remembered wish that is `doubtful` is read again.
    pub async fn wish_of_namespace(
        &self,
        name: &str,
        doubtful: impl Fn(bool) -> bool,
    ) -> Result<Option<bool>> {
        if let Some(wish) = self.wishes.find(|it, wish| it == name && !wish.is_some_and(&doubtful)) {
            return Ok(wish);
        }
        let namespace = self.cluster.get(Place::of("v1", "namespaces").named(name)).await;
        Ok(namespace.with_context(|| format!("cannot read the namespace {name}"))?.as_ref().and_then(wish))
    }

    /// The registry and git server as pods reach them.
    pub async fn servers(&self) -> Result<Servers> {
        let state = self.state().await?;
        let registry = &state.registry_info;
        let mut servers = Servers::new(state.clone());
        if let Some((service, port)) = self.service_of(registry).await? {
            servers.go_through(&service, port);
        }
        if registry.uses_mtls() {
            let place = Place::of("v1", "secrets").within(NAMESPACE).named(CLIENT_TLS_SECRET);
            let secret = self.cluster.get(place).await?;
            let secret =
                secret.with_context(|| format!("there is no Secret {NAMESPACE}/{CLIENT_TLS_SECRET}"))?;
            let file = |name: &str| secret["data"][name].as_str().unwrap_or_default().to_owned();
            servers.client_tls = Some(["ca.crt", "tls.crt", "tls.key"].map(file));
        }
        Ok(servers)
    }

    /// The Service and its port, for a registry that the nodes reach on their loopback.
    async fn service_of(&self, registry: &Registry) -> Result<Option<(Arc<Value>, u64)>> {
        let host = registry.address.split('/').next().unwrap_or_default();
        let Some(("127.0.0.1" | "localhost" | "[::1]", node_port)) = host.rsplit_once(':') else {
            return Ok(None);
        };
        let node_port: u64 = node_port.parse().unwrap_or_default();
        let port_of = |service: &Value| {
            let metadata = &service["metadata"];
            let is_wanted = |port: &&Value| match registry.registry_mode.as_str() {
                "proxy" => metadata["name"] == REGISTRY_SERVICE && metadata["namespace"] == NAMESPACE,
                _ => port["nodePort"] == node_port,
            };
            items(&service["spec"]["ports"]).find(is_wanted)?["port"].as_u64()
        };
        let services = match self.services.find(|_, service| port_of(service).is_some()) {
            Some(service) => vec![service],
            None => {
                let all = self.cluster.list(Place::of("v1", "services"), "").await;
                all.context("cannot look for the registry's Service")?.into_iter().map(Arc::new).collect()
            }
        };
        Ok(services.into_iter().find_map(|service| port_of(&service).map(|port| (service, port))))
    }
}
