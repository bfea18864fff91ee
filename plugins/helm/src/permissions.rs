//! The view `permissions`: what deploying, upgrading and removing the releases needs of the cluster.

use davit_chart::{Documents, Manifest};
use davit_kube::{Fields, Identity, Permission, flatten_lists, overridden_namespace};
use davit_sdk::{Context, Document, Result, Value, cluster};

use crate::deploy::sort;
use crate::entries::{ChartEntry, Entries, ManifestEntry};
use crate::views::render_offline;

const RBAC: &str = "rbac.authorization.k8s.io";
/// The kinds that are not ready at once, so that a deploy has to watch them.
const WORKLOADS: [&str; 5] = ["DaemonSet", "Deployment", "Job", "Pod", "StatefulSet"];
const ALL_VERBS: [&str; 6] = ["get", "list", "watch", "create", "patch", "delete"];

pub fn show(entries: &Entries) -> Result<Vec<Document>> {
    let mut all = vec![];
    match entries {
        Entries::Charts(charts) => {
            for entry in charts {
                all.extend(of_chart(entry).context(entry)?);
            }
        }
        Entries::Manifests(manifests) => {
            for entry in manifests {
                all.extend(of_manifest(entry)?);
            }
        }
    }
    Ok(all.into_iter().map(Document::from).collect())
}

fn of_chart(entry: &ChartEntry) -> Result<Vec<Permission>> {
    let mut namespace = overridden_namespace(&entry.namespace)?;
    if namespace.is_empty() {
        namespace = cluster::default_namespace().unwrap_or("default".into());
    }
    let rendered = render_offline(entry, entry.chart()?, &entry.user_values()?, &namespace)?;
    let mut needs = ReleaseNeeds::new(namespace, entry.no_wait, &entry.server_side_apply);
    for file in &rendered.crds {
        for object in objects_in(&String::from_utf8_lossy(&file.data)) {
            needs.add_occasional(&object, &[]);
        }
    }
    needs.add_documents(&sort(&rendered.files)?);
    Ok(needs.permissions)
}

fn of_manifest(entry: &ManifestEntry) -> Result<Vec<Permission>> {
    let mut namespace = overridden_namespace(&entry.namespace)?;
    if namespace.is_empty() {
        namespace = "default".into();
    }
    let mut needs = ReleaseNeeds::new(namespace, entry.no_wait, &entry.server_side_apply);
    needs.add_documents(&sort(&entry.rendered()?)?);
    Ok(needs.permissions)
}

/// Text that is not valid has no objects here. The deploy reports it.
fn objects_in(text: &str) -> Vec<Value> {
    let mut objects = flatten_lists(davit_yaml::read_all(text).unwrap_or_default());
    objects.retain(|it| !it.text("/kind").is_empty());
    objects
}

/// Gathers the permissions of one release.
struct ReleaseNeeds {
    namespace: String,
    waits: bool,
    is_server_side: bool,
    permissions: Vec<Permission>,
}

impl ReleaseNeeds {
    fn new(namespace: String, no_wait: bool, server_side_apply: &str) -> Self {
        // A release's revisions are Secrets.
        let revisions = Permission::on_resource("", "secrets", &namespace)
            .required(&["list", "create", "patch"])
            .optional(&["get", "delete"]);
        Self {
            permissions: vec![revisions, namespace_permission(&namespace)],
            namespace,
            waits: !no_wait,
            is_server_side: server_side_apply != "false",
        }
    }

    fn add_documents(&mut self, documents: &Documents) {
        let objects = |manifest: &Manifest| objects_in(&manifest.text);
        for object in documents.manifests.iter().flat_map(objects) {
            self.add_applied(&object);
        }
        for hook in &documents.hooks {
            let runs_at = |moment: &str| hook.events.iter().any(|it| it.ends_with(moment));
            if hook.events.iter().all(|it| it == "test") {
                continue;
            }
            let always_runs = runs_at("-install") && runs_at("-upgrade");
            let required: &[&str] = if always_runs { &["get", "create"] } else { &[] };
            for object in objects(&hook.manifest) {
                self.add_occasional(&object, required);
            }
        }
    }

    /// Adds an object that every deploy applies.
    fn add_applied(&mut self, object: &Value) {
        let identity = Identity::of(object, &self.namespace);
        if identity.api_version == "v1" && identity.kind == "Namespace" {
            let pull_secrets = Permission::on_resource("", "secrets", &identity.name);
            self.permissions.extend([
                namespace_permission(&identity.name),
                pull_secrets.optional(&["get", "create", "patch"]),
            ]);
            return;
        }
        let mut required = vec!["get"];
        if self.is_server_side {
            required.push("patch");
        }
        if self.waits && WORKLOADS.contains(&identity.kind.as_str()) {
            required.extend(["list", "watch"]);
        }
        let permission = Permission::on_object(&identity).required(&required);
        self.add(object, &identity, permission.creating());
    }

    /// Adds a hook, or a definition from `crds/`.
    fn add_occasional(&mut self, object: &Value, required: &[&str]) {
        let identity = Identity::of(object, &self.namespace);
        let permission = Permission::on_object(&identity).required(required);
        self.add(object, &identity, permission);
    }

    fn add(&mut self, object: &Value, identity: &Identity, mut permission: Permission) {
        let namespace = identity.namespace.as_str();
        match (identity.group(), identity.kind.as_str()) {
            ("apiextensions.k8s.io", "CustomResourceDefinition") => {
                permission = permission.defining(object);
            }
            (RBAC, "Role") => self.add_granted(object, namespace),
            (RBAC, "ClusterRole") => self.add_granted(object, ""),
            (RBAC, "RoleBinding") => self.add_binding(object, namespace),
            (RBAC, "ClusterRoleBinding") => self.add_binding(object, ""),
            (_, kind) if WORKLOADS.contains(&kind) => self.add_diagnosis(namespace),
            _ => {}
        }
        self.permissions.push(permission.optional(&ALL_VERBS));
    }

    /// Kubernetes lets a user make a role only of permissions that the user has.
    fn add_granted(&mut self, role: &Value, namespace: &str) {
        for rule in role.items("/rules") {
            let texts = |key| Vec::from_iter(rule.items(key).iter().filter_map(Value::as_str));
            let verbs = texts("/verbs");
            let names = texts("/resourceNames");
            for group in texts("/apiGroups") {
                for resource in texts("/resources") {
                    let whole =
                        || Permission::on_resource(group, resource, namespace).optional(&verbs);
                    if names.is_empty() {
                        self.permissions.push(whole());
                    }
                    let named = names.iter().map(|name| whole().only_named(name));
                    self.permissions.extend(named);
                }
            }
        }
    }

    fn add_binding(&mut self, binding: &Value, namespace: &str) {
        let resource = match binding.text("/roleRef/kind") {
            "Role" => "roles",
            _ => "clusterroles",
        };
        let role = Permission::on_resource(RBAC, resource, namespace);
        let role = role.only_named(binding.text("/roleRef/name"));
        self.permissions.push(role.optional(&["bind"]));
    }

    /// Adds what explains a workload that does not become ready.
    fn add_diagnosis(&mut self, namespace: &str) {
        self.permissions.extend([
            Permission::on_resource("", "pods", namespace).optional(&["get", "list", "watch"]),
            Permission::on_resource("", "pods/log", namespace).optional(&["get"]),
            Permission::on_resource("apps", "replicasets", namespace).optional(&["list"]),
            Permission::on_resource("", "events", namespace).optional(&["list"]),
        ]);
    }
}

/// A role within a namespace can allow reading that namespace.
fn namespace_permission(name: &str) -> Permission {
    let namespace = Permission::on_resource("", "namespaces", name).only_named(name);
    namespace.required(&["get"]).creating()
}
