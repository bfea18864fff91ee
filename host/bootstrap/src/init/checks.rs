//! Checks against what would leave an `init` waiting for a pod that can never start, or a cluster
//! with a wrong login.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};
use davit_base::hinted;
use davit_cluster::{Cluster, Place, items};
use davit_definition::{Component, Package, Variables};
use davit_runtime::Runtime;
use davit_state::{NAMESPACE, REGISTRY_SERVICE, State};
use serde_json::Value;
use tracing::warn;

use super::logins::{try_git_logins, try_registry_logins};
use super::options::InitOptions;
use super::roles::{GIT_SERVER, REGISTRY, SEED_REGISTRY, has_role, is_external};

/// Where the injector runs: in an image that the node has already.
#[derive(Clone, Default)]
pub(crate) struct InjectorPlacement {
    /// The node to run on. `None` allows any node.
    pub node: Option<String>,
    pub image: String,
}

/// Checks the nodes' architecture, the logins of outside servers and the storage, and returns where
/// the injector is to run.
pub(crate) async fn check_init(
    runtime: &Runtime,
    package: &Package,
    chosen: &[&Component],
    state: &State,
    given: &InitOptions,
    variables: &Variables,
) -> Result<InjectorPlacement> {
    let cluster = runtime.cluster();
    let nodes = cluster.list(Place::of("v1", "nodes"), "").await?;
    ensure!(!nodes.is_empty(), "the cluster has no nodes");
    let architecture = |node: &Value| {
        node["status"]["nodeInfo"]["architecture"]
            .as_str()
            .unwrap_or_default()
            .to_owned()
    };
    let wanted = &package.build.architecture;
    let fitting: Vec<_> = nodes
        .iter()
        .filter(|node| architecture(node) == *wanted)
        .collect();
    ensure!(
        !fitting.is_empty(),
        "the package is for {wanted}, and the cluster's nodes are {}",
        architecture(&nodes[0])
    );

    if !given.registry.address.is_empty() {
        try_registry_logins(runtime, &state.registry_info).await?;
    }
    if !given.git_server.address.is_empty() {
        try_git_logins(runtime, &state.git_server).await?;
    }

    let installs = |role| has_role(chosen, role) && !is_external(role, state);
    let value = |name: &str| {
        variables
            .get(&format!("ZARF_VAR_{name}"))
            .map_or("", |it| &it.value)
    };
    let servers = [(REGISTRY, "REGISTRY"), (GIT_SERVER, "GIT_SERVER")];
    for (_, prefix) in servers
        .into_iter()
        .filter(|(component, _)| installs(*component))
    {
        // Zarf's package names a claim here that it then makes itself.
        let claim = value(&format!("{prefix}_EXISTING_PVC"));
        let place = Place::of("v1", "persistentvolumeclaims")
            .within(NAMESPACE)
            .named(claim);
        let is_there = !claim.is_empty() && cluster.get(place).await?.is_some();
        ensure!(
            is_there || claim.is_empty() || prefix != "REGISTRY",
            "there is no claim {NAMESPACE}/{claim} for the registry"
        );
        if !is_there && value(&format!("{prefix}_PVC_ENABLED")) != "false" {
            check_storage(cluster, &state.storage_class).await?;
        }
    }
    if installs(REGISTRY) {
        let claim = match (
            value("REGISTRY_PVC_ENABLED"),
            value("REGISTRY_EXISTING_PVC"),
        ) {
            ("false", _) => None,
            (_, "") => Some(REGISTRY_SERVICE),
            (_, claim) => Some(claim),
        };
        warn_of_new_storage(cluster, claim).await?;
    }
    let is_behind_proxy = state.registry_info.is_behind_proxy();
    if is_behind_proxy && installs(REGISTRY) {
        check_has_proxy(package)?;
    }
    if !installs(SEED_REGISTRY) || !given.injector_image.is_empty() {
        return Ok(InjectorPlacement {
            node: None,
            image: given.injector_image.clone(),
        });
    }
    if is_behind_proxy {
        return placement_on_every_node(&fitting);
    }
    find_placement(cluster, &fitting).await
}

/// Warns if the registry is to leave the storage that holds its images. `claim` is the
/// PersistentVolumeClaim that it is to use, if any.
async fn warn_of_new_storage(cluster: &Cluster, claim: Option<&str>) -> Result<()> {
    let deployments = Place::of("apps/v1", "deployments").within(NAMESPACE);
    let Some(registry) = cluster.get(deployments.named(REGISTRY_SERVICE)).await? else {
        return Ok(());
    };
    let present = items(&registry["spec"]["template"]["spec"]["volumes"])
        .find_map(|volume| volume["persistentVolumeClaim"]["claimName"].as_str());
    if present != claim {
        let [from, to] = [present, claim]
            .map(|claim| claim.map_or("other storage".into(), |name| format!("the claim {name}")));
        warn!(
            "the registry moves from {from} to {to}, and its images are not copied; pods cannot \
             pull those that are missing there until their packages are deployed again"
        );
    }
    Ok(())
}

/// An older init package would install a registry on a node port, whatever the state says.
fn check_has_proxy(package: &Package) -> Result<()> {
    let mut variables = package.variables.iter();
    ensure!(
        variables.any(|it| it.declaration.name == "HOST_NETWORK_PROXY"),
        hinted(
            "this init package has no proxy mode",
            "make a new one with `davit tools download-init`"
        )
    );
    Ok(())
}

/// An image from a registry on the node's loopback address may be from the very registry that is
/// being replaced.
fn is_from_loopback(image: &str) -> bool {
    image.starts_with("127.0.0.1:") || image.starts_with("[::1]:")
}

/// Finds an image for an injector on each node. The pause image is preferred, since every node has
/// it, even one that joins later. Otherwise it is the smallest of those that most nodes have.
fn placement_on_every_node(nodes: &[&Value]) -> Result<InjectorPlacement> {
    let mut holders = BTreeMap::<&str, (usize, u64)>::new();
    for image in nodes
        .iter()
        .flat_map(|node| items(&node["status"]["images"]))
    {
        let names = items(&image["names"]).filter_map(Value::as_str);
        for name in names.filter(|name| !is_from_loopback(name) && name.contains('/')) {
            let size = image["sizeBytes"].as_u64().unwrap_or(u64::MAX);
            holders.entry(name).or_insert((0, size)).0 += 1;
        }
    }
    let rank = |(name, (count, size)): &(&str, (usize, u64))| {
        let is_pause = name
            .rsplit('/')
            .next()
            .is_some_and(|it| it.contains("pause"));
        (is_pause, *count, !name.contains('@'), Reverse(*size))
    };
    let (image, _) = holders.into_iter().max_by_key(rank).ok_or_else(|| {
        hinted(
            "no node lists an image for the injector to run in",
            "name one that every node has with --injector-image",
        )
    })?;
    Ok(InjectorPlacement {
        node: None,
        image: image.into(),
    })
}

/// Fails unless the cluster can provide a volume of this storage class. Volumes that were made by
/// hand need no StorageClass object.
async fn check_storage(cluster: &Cluster, class: &str) -> Result<()> {
    let classes = cluster
        .list(Place::of("storage.k8s.io/v1", "storageclasses"), "")
        .await?;
    let is_taken = |it: &Value| match class {
        "" => {
            it["metadata"]["annotations"]["storageclass.kubernetes.io/is-default-class"] == "true"
        }
        _ => it["metadata"]["name"] == class,
    };
    if classes.iter().any(is_taken) {
        return Ok(());
    }
    let serves = |volume: &Value| {
        volume["spec"]["storageClassName"]
            .as_str()
            .unwrap_or_default()
            == class
            && (volume["status"]["phase"] == "Available"
                || volume["spec"]["claimRef"]["namespace"] == NAMESPACE)
    };
    if cluster
        .list(Place::of("v1", "persistentvolumes"), "")
        .await?
        .iter()
        .any(serves)
    {
        return Ok(());
    }
    let names: Vec<_> = classes
        .iter()
        .filter_map(|it| it["metadata"]["name"].as_str())
        .collect();
    let hint = match &names[..] {
        [] => "install one, or pass --set-variables REGISTRY_EXISTING_PVC=NAME".into(),
        names => format!("pass --storage-class with one of {}", names.join(", ")),
    };
    let missing = if class.is_empty() {
        "default storage class".into()
    } else {
        format!("storage class {class}")
    };
    bail!(hinted(format!("the cluster has no {missing}"), hint))
}

/// Finds a node and an image of a running pod there, for the injector to run in.
///
/// An image that needed no login is preferred, since a kubelet may ask for that login again.
async fn find_placement(cluster: &Cluster, nodes: &[&Value]) -> Result<InjectorPlacement> {
    // Every pod tolerates `not-ready`, which stays for some seconds after a node has become ready.
    let is_harmless = |taint: &Value| {
        taint["effect"] == "PreferNoSchedule"
            || (taint["effect"] == "NoExecute" && taint["key"] == "node.kubernetes.io/not-ready")
    };
    let is_open = |node: &&&Value| items(&node["spec"]["taints"]).all(is_harmless);
    let mut placements = vec![];
    for node in nodes
        .iter()
        .filter(is_open)
        .filter_map(|node| node["metadata"]["name"].as_str())
    {
        let request =
            davit_cluster::Request::new(davit_cluster::Verb::Get, Place::of("v1", "pods"));
        let pods = cluster
            .call(&request.with(
                "fieldSelector",
                format!("status.phase=Running,spec.nodeName={node}"),
            ))
            .await?;
        for pod in items(&pods["items"]) {
            let images = items(&pod["spec"]["containers"])
                .filter_map(|container| container["image"].as_str());
            for image in images.filter(|image| !is_from_loopback(image)) {
                let placement = InjectorPlacement {
                    node: Some(node.into()),
                    image: image.into(),
                };
                if pod["spec"]["imagePullSecrets"][0].is_null() {
                    return Ok(placement);
                }
                placements.push(placement);
            }
        }
    }
    placements.into_iter().next().ok_or_else(|| {
        hinted(
            "no node has an image for the injector to run in: it takes one from a running pod of an untainted node",
            "name one that every node has with --injector-image",
        )
    })
}
