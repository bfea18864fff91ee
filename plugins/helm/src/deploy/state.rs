//! The state that `init` left in the Secret `zarf-state`, and the pull secrets that are made from
//! it.

use base64::prelude::{BASE64_STANDARD, Engine};
use davit_kube::{Discovery, Identity, Located, Selection, send_all};
use davit_sdk::{Context, Failure, Result, Value, json, log};
use serde::Deserialize;

use super::namespaces::{MANAGED_BY, MANAGER};
use crate::host::failure;

const NAMESPACE: &str = "zarf";
const CLIENT_CERTIFICATE: &str = "zarf-registry-client-tls";

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct ZarfState {
    #[serde(rename = "agentTLS")]
    agent_tls: Value,
    registry_info: Server,
    git_server: Server,
    /// Whether the user may not read the state, so that nothing is known of the cluster.
    #[serde(skip)]
    is_forbidden: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Server {
    address: String,
    pull_username: String,
    pull_password: String,
    registry_mode: String,
    mtls_strategy: String,
}

pub fn secret(namespace: &str, name: &str) -> Located {
    Located::new(Identity::new("v1", "Secret", namespace, name), "secrets")
}

impl ZarfState {
    /// Reads the state. A connected deploy can do without one.
    pub fn read(is_connected: bool) -> Result<Self> {
        let stored = match secret(NAMESPACE, "zarf-state").fetch() {
            Err(error) if is_connected && error.status() == Some(403) => {
                return Ok(Self {
                    is_forbidden: true,
                    ..Self::default()
                });
            }
            fetched => fetched?,
        };
        let Some(stored) = stored else {
            let missing = Failure::new(
                "the cluster has not been initialised: it has no Secret zarf/zarf-state",
            )
            .hint("initialise it, or pass --connected if it can pull the images itself");
            return if is_connected {
                Ok(Self::default())
            } else {
                Err(missing)
            };
        };
        let bytes = BASE64_STANDARD.decode(stored["data"]["state"].as_str().unwrap_or_default());
        let state = bytes
            .ok()
            .and_then(|bytes| serde_json::from_slice::<Self>(&bytes).ok());
        let state = state
            .ok_or_else(|| failure("the Secret zarf/zarf-state does not hold Zarf's state"))?;
        [&state.registry_info, &state.git_server]
            .iter()
            .for_each(|server| log::conceal(&server.pull_password));
        Ok(state)
    }

    /// The registry's address, as the nodes know it. It is empty if the cluster has no registry.
    pub fn registry_address(&self) -> &str {
        &self.registry_info.address
    }

    pub fn may_have_agent(&self) -> bool {
        let certificate = self.agent_tls["cert"].as_str();
        self.is_forbidden || certificate.is_some_and(|it| !it.is_empty())
    }

    /// Applies the pull secrets to the namespaces: all of them, or `only` the one of that name.
    pub fn apply_pull_secrets(&self, namespaces: &[String], only: Option<&str>) -> Result<()> {
        let secrets = self.pull_secrets(namespaces, only)?;
        send_all(
            secrets
                .iter()
                .map(|(place, object)| place.apply(object, MANAGER, true)),
        )?
        .into_iter()
        .try_for_each(|applied| applied.map(drop))
        .context("cannot add a pull secret")
    }

    pub fn pull_secrets(
        &self,
        namespaces: &[String],
        only: Option<&str>,
    ) -> Result<Vec<(Located, Value)>> {
        let registry = &self.registry_info;
        let git = &self.git_server;
        let mut secrets = vec![];
        if !registry.address.is_empty() {
            let data = json!({".dockerconfigjson": BASE64_STANDARD.encode(self.docker_config()?.to_string())});
            secrets.push((
                "private-registry",
                json!("kubernetes.io/dockerconfigjson"),
                data,
            ));
        }
        if !matches!(registry.mtls_strategy.as_str(), "" | "none") {
            let source = secret(NAMESPACE, CLIENT_CERTIFICATE).fetch()?;
            let mut source = source
                .ok_or_else(|| failure(format!("there is no Secret zarf/{CLIENT_CERTIFICATE}")))?;
            secrets.push((
                CLIENT_CERTIFICATE,
                source["type"].take(),
                source["data"].take(),
            ));
        }
        if !git.address.is_empty() {
            let [username, password] =
                [&git.pull_username, &git.pull_password].map(|it| BASE64_STANDARD.encode(it));
            secrets.push((
                "private-git-server",
                json!("Opaque"),
                json!({"username": username, "password": password}),
            ));
        }
        secrets.retain(|(name, ..)| only.is_none_or(|only| only == *name));
        let objects = namespaces.iter().flat_map(|namespace| {
            secrets.iter().map(move |(name, kind, data)| {
                let metadata = json!({"name": name, "namespace": namespace, "labels": {MANAGED_BY: MANAGER}});
                let object = json!({"apiVersion": "v1", "kind": "Secret", "metadata": metadata, "type": kind, "data": data});
                (secret(namespace, name), object)
            })
        });
        Ok(objects.collect())
    }

    /// Controllers inside the cluster reach the registry by its Service, so the login covers that
    /// too.
    fn docker_config(&self) -> Result<Value> {
        let registry = &self.registry_info;
        let login = json!({"auth": BASE64_STANDARD.encode(format!("{}:{}", registry.pull_username, registry.pull_password))});
        let mut auths = json!({&registry.address: login});
        if let Some((service, port)) = self.registry_service()? {
            let text = |pointer| {
                service
                    .pointer(pointer)
                    .and_then(Value::as_str)
                    .unwrap_or_default()
            };
            let ip = text("/spec/clusterIP");
            let name = format!(
                "{}.{}.svc.cluster.local",
                text("/metadata/name"),
                text("/metadata/namespace")
            );
            for host in [
                if ip.contains(':') {
                    format!("[{ip}]")
                } else {
                    ip.into()
                },
                name,
            ] {
                auths[format!("{host}:{port}")] = login.clone();
            }
        }
        Ok(json!({"auths": auths}))
    }

    fn registry_service(&self) -> Result<Option<(Value, Value)>> {
        let registry = &self.registry_info;
        let own = Located::new(
            Identity::new("v1", "Service", NAMESPACE, "zarf-docker-registry"),
            "services",
        );
        if registry.registry_mode == "proxy" {
            return Ok(own
                .fetch()?
                .map(|it| (it.clone(), it["spec"]["ports"][0]["port"].clone())));
        }
        let local = ["127.0.0.1:", "localhost:", "[::1]:"]
            .iter()
            .find_map(|host| registry.address.strip_prefix(host));
        let Some(node_port) = local.and_then(|rest| rest.split('/').next()?.parse::<u16>().ok())
        else {
            return Ok(None);
        };
        let with_port = |service: Value| {
            let ports = service["spec"]["ports"].as_array()?;
            let port = ports.iter().find(|port| port["nodePort"] == node_port)?;
            Some((service.clone(), port["port"].clone()))
        };
        // A role for one package need not allow a search of all namespaces.
        if let Some(found) = own.fetch().ok().flatten().and_then(with_port) {
            return Ok(Some(found));
        }
        let services =
            Selection::new(&Discovery::default().resource("v1", "Service")?, "", "").list()?;
        Ok(services.into_iter().find_map(with_port))
    }
}
