//! `tools rbac`: the roles that allow deploying, upgrading and removing a package.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, ensure};
use davit_cluster::Cluster;
use davit_definition::{PackageKind, Phase};
use davit_lifecycle::{Purpose, check_components, kind_blocks, needs_cluster, package_scope};
use davit_records::RecordStore;
use davit_state::State;
use serde_json::{Value, json};
use tracing::{debug, warn};

use super::resources::{ResourceTypes, by_convention};
use super::{Permission, VIEW, listed_by_kinds, own, scope_without_record};
use crate::request::DeployRequest;

const API_GROUP: &str = "rbac.authorization.k8s.io";

/// How to name the roles, and whom to bind them to.
pub struct RoleRequest {
    /// The default is `davit-` and the name of the package or bundle.
    pub name: Option<String>,
    /// The subjects of the bindings. Without any, there are no bindings.
    pub subjects: Vec<Value>,
}

/// The permissions of one or more packages.
#[derive(Default)]
pub struct Needs(Vec<Permission>);

impl Needs {
    pub(crate) async fn add(&mut self, request: DeployRequest<'_>) -> Result<()> {
        let package = request.package();
        ensure!(
            package.kind != PackageKind::ZarfInitConfig,
            "an init package installs a webhook for the whole cluster, and needs the role cluster-admin"
        );
        let definition = &request.opened.definition;
        let scope = package_scope(package)?;
        let purpose = Purpose::Show(VIEW);
        check_components(
            request.host,
            definition,
            request.components,
            purpose,
            &scope,
        )
        .await?;
        self.0.extend(all_permissions(request).await?);
        Ok(())
    }

    /// Adds what a bundle needs beyond its packages, unless none of them uses a cluster.
    pub fn add_bundle(&mut self, store: &RecordStore) {
        if !self.0.is_empty() {
            self.0.extend(own::for_history(&store.object_names()));
        }
    }

    /// Returns a Role for each namespace, a ClusterRole if one is needed, and their bindings. `subject` is
    /// the name of the package or bundle.
    pub async fn into_roles(
        self,
        cluster: &Cluster,
        subject: &str,
        request: &RoleRequest,
    ) -> Vec<Value> {
        let name = (request.name.clone()).unwrap_or_else(|| format!("davit-{subject}"));
        to_objects(&resolved(cluster, self.0).await, &name, &request.subjects)
    }
}

async fn all_permissions(request: DeployRequest<'_>) -> Result<Vec<Permission>> {
    let catalog = request.host.runtime.catalog();
    let scope = scope_without_record(request)?;
    let state = State::typical()?;
    let mut permissions = vec![];
    if (request.components.iter()).any(|it| needs_cluster(catalog, it, request.mirroring())) {
        permissions = own::permissions(request, None)?;
    }
    for component in request.components {
        let name = &component.name;
        let listed = listed_by_kinds(request, component, &scope, &state).await;
        permissions.extend(listed.with_context(|| format!("cannot inspect the component {name}"))?);
        for block in kind_blocks(catalog, component) {
            let claim = block.owner.claim;
            let key = &claim.key;
            if claim.cluster && !Purpose::Show(VIEW).concerns(claim) {
                warn!("the roles do not cover `{key}` of the component {name}");
            }
        }
        let has_actions = |phase| component.actions.located(phase).next().is_some();
        if has_actions(Phase::Deploy) || has_actions(Phase::Remove) {
            warn!("the roles do not cover what the actions of the component {name} do");
        }
    }
    Ok(permissions)
}

/// Finds each kind's resource in the cluster, if one answers, or in the package, or else by convention.
async fn resolved(cluster: &Cluster, permissions: Vec<Permission>) -> Vec<Permission> {
    let mut types = ResourceTypes::default();
    if davit_cluster::is_configured() {
        let served = ResourceTypes::served_by(cluster).await;
        let served = served.inspect_err(|error| debug!("cannot list the types: {error:#}"));
        types = served.unwrap_or_default();
    }
    types.add_defined(&permissions);
    let mut assumed = BTreeSet::new();
    let resolve = |permission: Permission| {
        types.resolve(permission.clone()).unwrap_or_else(|| {
            let group = &permission.group;
            if group.contains('.') && !group.ends_with(".k8s.io") {
                assumed.insert(format!("{}.{group}", permission.kind));
            }
            by_convention(permission)
        })
    };
    let resolved = permissions.into_iter().map(resolve).collect();
    if !assumed.is_empty() {
        let kinds = Vec::from_iter(assumed).join(", ");
        warn!("the resources of these kinds are guessed, since no cluster has them: {kinds}");
    }
    resolved
}

/// The verbs for each group, resource and name. The name is empty for all objects.
type Rules<'a> = BTreeMap<[&'a str; 3], BTreeSet<&'a str>>;

fn to_objects(permissions: &[Permission], name: &str, subjects: &[Value]) -> Vec<Value> {
    let mut by_namespace = BTreeMap::<&str, Rules>::new();
    for permission in permissions {
        let object = if permission.only_named {
            permission.name.as_str()
        } else {
            ""
        };
        let rules = by_namespace.entry(&permission.namespace).or_default();
        let verbs = rules.entry([&permission.group, &permission.resource, object]);
        let needed = permission.required.iter().chain(&permission.optional);
        verbs.or_default().extend(needed.map(String::as_str));
    }
    let mut objects = vec![];
    for (namespace, rules) in by_namespace {
        let (kind, metadata) = match namespace {
            "" => ("ClusterRole", json!({"name": name})),
            _ => ("Role", json!({"name": name, "namespace": namespace})),
        };
        objects.push(json!({
            "apiVersion": format!("{API_GROUP}/v1"),
            "kind": kind,
            "metadata": metadata,
            "rules": Vec::from_iter(rules.iter().map(to_rule)),
        }));
        if !subjects.is_empty() {
            objects.push(json!({
                "apiVersion": format!("{API_GROUP}/v1"),
                "kind": format!("{kind}Binding"),
                "metadata": metadata,
                "roleRef": {"apiGroup": API_GROUP, "kind": kind, "name": name},
                "subjects": subjects,
            }));
        }
    }
    objects
}

fn to_rule(([group, resource, name], verbs): (&[&str; 3], &BTreeSet<&str>)) -> Value {
    let mut rule = json!({"apiGroups": [group], "resources": [resource]});
    if !name.is_empty() {
        rule["resourceNames"] = json!([name]);
    }
    rule["verbs"] = json!(verbs);
    rule
}
