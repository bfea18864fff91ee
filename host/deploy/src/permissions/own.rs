//! The permissions that the host needs itself: for the record, the state and the cluster's servers.

use anyhow::Result;
use davit_lifecycle::kind_blocks;
use davit_records::ObjectNames;
use davit_runtime::Claim;
use davit_state::{CLIENT_TLS_SECRET, NAMESPACE, REGISTRY_SERVICE, SECRET, State};
use davit_zarf::layout::{IMAGES_KEY, REPOS_KEY};

use super::Permission;
use crate::request::DeployRequest;

/// Returns a permission in Zarf's namespace. An empty `name` stands for all objects.
fn in_zarf(resource: &str, name: &str, required: &[&str], optional: &[&str]) -> Permission {
    let (resource, group) = resource.split_once('.').unwrap_or((resource, ""));
    let owned = |verbs: &[&str]| verbs.iter().map(|it| it.to_string()).collect();
    Permission {
        namespace: NAMESPACE.into(),
        group: group.into(),
        resource: resource.into(),
        name: name.into(),
        only_named: !name.is_empty(),
        required: owned(required),
        optional: owned(optional),
        ..Permission::default()
    }
}

/// Returns the host's permissions for a deploy. Without a `state`, no server is sure to be in the cluster.
pub(super) fn permissions(
    request: DeployRequest<'_>,
    state: Option<&State>,
) -> Result<Vec<Permission>> {
    let catalog = request.host.runtime.catalog();
    let blocks = (request.components.iter()).flat_map(|it| kind_blocks(catalog, it));
    let blocks = blocks.filter(|it| !it.value.as_array().is_some_and(Vec::is_empty));
    let claims: Vec<_> = blocks.map(|it| it.owner.claim).collect();

    let names = request.record_store()?.object_names();
    let mut all = for_history(&names);
    all.push(Permission {
        creates: true,
        ..in_zarf("secrets", &names.record, &["get", "update"], &["delete"])
    });
    let package = request.package();
    if !package.plugins.is_empty() || claims.iter().any(|it| it.keeps_content) {
        // What a removal will need is kept in Secrets that are named by their content.
        let verbs = ["get", "update", "deletecollection"];
        all.push(in_zarf("secrets", "", &[], &verbs));
    }
    for variable in &package.variables {
        if variable.from_package.is_empty() {
            continue;
        }
        for namespace in ["", &request.options.namespace] {
            let provider = request.records.store(&variable.from_package, namespace)?;
            let record = provider.object_names().record;
            all.push(in_zarf("secrets", &record, &[], &["get"]));
        }
    }
    if !request.is_connected() {
        all.extend(for_servers(&claims, state));
    }
    Ok(all)
}

/// Returns the permissions for a history and a lock, without which a deploy only warns.
pub(super) fn for_history(names: &ObjectNames) -> Vec<Permission> {
    const LEASES: &str = "leases.coordination.k8s.io";
    vec![
        in_zarf("secrets", "", &[], &["create"]),
        in_zarf("secrets", &names.history, &[], &["get", "update"]),
        in_zarf(LEASES, "", &[], &["create"]),
        in_zarf(
            LEASES,
            &names.lock,
            &[],
            &["get", "update", "patch", "delete"],
        ),
    ]
}

/// Returns the permissions for reading the state, and for the tunnels to the registry and git server.
fn for_servers(claims: &[&Claim], state: Option<&State>) -> Vec<Permission> {
    let pushes = |class: &str| {
        let mut always_mirroring = claims.iter().filter(|it| it.mirrors_key.is_none());
        always_mirroring.any(|it| it.mirrors.as_deref() == Some(class))
    };
    let needs_tunnel = state.is_some_and(|state| {
        (pushes(IMAGES_KEY) && state.registry_info.is_internal())
            || (pushes(REPOS_KEY) && state.git_server.is_internal())
    });
    let for_tunnel = |resource, verb| {
        if needs_tunnel {
            in_zarf(resource, "", &[verb], &[])
        } else {
            in_zarf(resource, "", &[], &[verb])
        }
    };
    let mut all = vec![
        in_zarf("secrets", SECRET, &["get"], &[]),
        in_zarf("secrets", CLIENT_TLS_SECRET, &[], &["get"]),
        in_zarf("services", "", &[], &["get"]),
        for_tunnel("pods", "list"),
        for_tunnel("pods/portforward", "get"),
        // Kubernetes asks for `create` too since 1.35.
        in_zarf("pods/portforward", "", &[], &["create"]),
    ];
    if pushes(IMAGES_KEY) && state.is_some_and(|it| it.registry_info.is_internal()) {
        all.push(in_zarf("services", REGISTRY_SERVICE, &["get"], &[]));
    }
    all
}
