//! Finding the resource of a kind, as roles name it, and whether it has namespaces.

use anyhow::Result;
use davit_cluster::Cluster;
use serde::Deserialize;

use super::Permission;

/// The kinds of Kubernetes itself that have no namespace, for when no cluster can be asked.
const CLUSTER_KINDS: [&str; 28] = [
    "APIService",
    "CSIDriver",
    "CSINode",
    "CertificateSigningRequest",
    "ClusterRole",
    "ClusterRoleBinding",
    "ClusterTrustBundle",
    "CustomResourceDefinition",
    "DeviceClass",
    "FlowSchema",
    "IPAddress",
    "IngressClass",
    "MutatingAdmissionPolicy",
    "MutatingAdmissionPolicyBinding",
    "MutatingWebhookConfiguration",
    "Namespace",
    "Node",
    "PersistentVolume",
    "PriorityClass",
    "PriorityLevelConfiguration",
    "RuntimeClass",
    "ServiceCIDR",
    "StorageClass",
    "ValidatingAdmissionPolicy",
    "ValidatingAdmissionPolicyBinding",
    "ValidatingWebhookConfiguration",
    "VolumeAttachment",
    "VolumeAttributesClass",
];

#[derive(Clone, Default, Deserialize, Eq, Ord, PartialEq, PartialOrd)]
#[serde(default)]
pub(super) struct ResourceType {
    group: String,
    kind: String,
    resource: String,
    namespaced: bool,
}

/// The types that are known for certain.
#[derive(Default)]
pub(super) struct ResourceTypes(Vec<ResourceType>);

impl ResourceTypes {
    pub async fn served_by(cluster: &Cluster) -> Result<Self> {
        let served = cluster.resources(false).await?;
        let whole = served.iter().filter(|it| !it.plural.contains('/'));
        let types = whole.map(|it| ResourceType {
            group: (it.api_version.split_once('/'))
                .map_or("", |it| it.0)
                .into(),
            kind: it.kind.clone(),
            resource: it.plural.clone(),
            namespaced: it.namespaced,
        });
        Ok(Self(types.collect()))
    }

    /// Adds the types that the package itself defines.
    pub fn add_defined(&mut self, permissions: &[Permission]) {
        let defined = permissions.iter().filter_map(|it| it.defines.clone());
        self.0.extend(defined);
    }

    /// Gives `permission` its resource. Returns `None` if its kind is not known.
    pub fn resolve(&self, permission: Permission) -> Option<Permission> {
        if !permission.resource.is_empty() {
            return Some(permission);
        }
        let is_it = |it: &&ResourceType| it.group == permission.group && it.kind == permission.kind;
        let found = self.0.iter().find(is_it)?;
        Some(with_type(permission, found))
    }
}

/// Gives `permission` the resource that its kind has by Kubernetes' conventions.
pub(super) fn by_convention(permission: Permission) -> Permission {
    let kind = permission.kind.as_str();
    let is_cluster_wide = CLUSTER_KINDS.contains(&kind) || kind.starts_with("Cluster");
    let assumed = ResourceType {
        resource: plural(&kind.to_lowercase()),
        namespaced: !is_cluster_wide,
        ..ResourceType::default()
    };
    with_type(permission, &assumed)
}

fn with_type(mut permission: Permission, found: &ResourceType) -> Permission {
    permission.resource = found.resource.clone();
    if !found.namespaced {
        permission.namespace.clear();
    }
    permission
}

fn plural(word: &str) -> String {
    let stem = word.strip_suffix('y');
    if word == "endpoints" {
        word.into()
    } else if let Some(stem) = stem.filter(|it| !it.ends_with(['a', 'e', 'o', 'u'])) {
        format!("{stem}ies")
    } else if ["s", "x", "ch", "sh"].iter().any(|end| word.ends_with(end)) {
        format!("{word}es")
    } else {
        format!("{word}s")
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn plurals_are_those_of_kubernetes() {
        for (kind, resource) in [
            ("endpoints", "endpoints"),
            ("gateway", "gateways"),
            ("ingress", "ingresses"),
            ("networkpolicy", "networkpolicies"),
            ("pod", "pods"),
        ] {
            assert_eq!(super::plural(kind), resource);
        }
    }
}
