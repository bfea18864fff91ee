//! The Services that `connect` knows by name.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Context, Result};
use davit_base::{Secrets, hinted};
use davit_cluster::{Cluster, Place, Target, Tunnel};
use davit_state::{NAMESPACE, State};

use crate::cluster::{REGISTRY, text_at};

const LABEL: &str = "zarf.dev/connect-name";
/// The names that need no label, each with its Service and the path of its URL.
const BUILT_IN: [[&str; 3]; 3] = [
    ["registry", REGISTRY, "/v2/_catalog"],
    ["git", "zarf-gitea-http", ""],
    ["injector", "zarf-injector", ""],
];

/// Something in the cluster that `davit connect` can open a tunnel to.
pub struct Connection {
    pub target: Target,
    pub description: String,
    /// What follows the port in the connection's URL.
    path: String,
    scheme: &'static str,
}

/// Returns the Services that have the label `zarf.dev/connect-name`, by that name. Of several with
/// one name, the first counts.
pub async fn connections(cluster: &Cluster) -> Result<BTreeMap<String, Connection>> {
    let services = cluster.list(Place::of("v1", "services"), LABEL).await;
    let mut all = BTreeMap::new();
    for service in services.context("cannot list the cluster's Services")? {
        let metadata = &service["metadata"];
        let entry =
            |kind: &str, key: &str| metadata[kind][key].as_str().unwrap_or_default().to_owned();
        all.entry(entry("labels", LABEL)).or_insert(Connection {
            target: Target::service(
                text_at(metadata, "/namespace"),
                text_at(metadata, "/name"),
                None,
            ),
            description: entry("annotations", "zarf.dev/connect-description"),
            path: entry("annotations", "zarf.dev/connect-url"),
            scheme: "http",
        });
    }
    Ok(all)
}

/// Finds the connection called `name`: a built-in one whose Service exists, or else a labelled
/// Service.
pub async fn find_connection(cluster: &Cluster, name: &str) -> Result<Connection> {
    if let Some([_, service, path]) = BUILT_IN
        .into_iter()
        .find(|[known, ..]| known.eq_ignore_ascii_case(name))
        && cluster
            .get(Place::of("v1", "services").within(NAMESPACE).named(service))
            .await?
            .is_some()
    {
        // A user who may not read the state can still connect.
        let uses_tls = service == REGISTRY
            && (State::find(cluster, &Secrets::default()).await)
                .is_ok_and(|state| state.is_some_and(|it| it.registry_info.uses_mtls()));
        return Ok(Connection {
            path: path.into(),
            scheme: if uses_tls { "https" } else { "http" },
            ..Target::service(NAMESPACE, service, None).into()
        });
    }
    let mut all = connections(cluster).await?;
    all.remove(name).ok_or_else(|| {
        let hint = match Vec::from_iter(all.into_keys()).join(", ") {
            none if none.is_empty() => {
                format!("no Service has the label {LABEL}; see `davit connect resource`")
            }
            names => format!("the names are {names}"),
        };
        hinted(
            format!("the cluster has nothing named {name} to connect to"),
            hint,
        )
    })
}

impl From<Target> for Connection {
    fn from(target: Target) -> Self {
        Self {
            target,
            description: String::new(),
            path: String::new(),
            scheme: "http",
        }
    }
}

impl Connection {
    /// Opens a tunnel that listens on `addresses`, and returns it with its URLs. The target must be
    /// ready now; later it may come and go.
    pub async fn open(
        &self,
        cluster: &Arc<Cluster>,
        addresses: &[SocketAddr],
    ) -> Result<(Tunnel, Vec<String>)> {
        self.target
            .resolve(cluster)
            .await
            .with_context(|| format!("cannot connect to {}", self.target))?;
        let tunnel = Tunnel::open(cluster.clone(), self.target.clone(), addresses).await?;
        // Without the slash, the annotation could make the address a part of another host's name.
        let slash = if self.path.is_empty() || self.path.starts_with('/') {
            ""
        } else {
            "/"
        };
        let urls = tunnel
            .addresses()
            .iter()
            .map(|address| format!("{}://{address}{slash}{}", self.scheme, self.path))
            .collect();
        Ok((tunnel, urls))
    }
}
