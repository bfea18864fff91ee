//! Asking the cluster what its user may do.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use davit_cluster::{Cluster, Place, Request, Verb};
use serde_json::{Value, json};

use super::Permission;

const API_VERSION: &str = "authorization.k8s.io/v1";

/// One question to the cluster. An empty name stands for any object.
#[derive(Clone, Eq, Ord, PartialEq, PartialOrd)]
struct Access {
    namespace: String,
    group: String,
    resource: String,
    name: String,
    verb: String,
}

impl Access {
    fn to(permission: &Permission, verb: &str) -> Self {
        Self {
            namespace: permission.namespace.clone(),
            group: permission.group.clone(),
            resource: permission.resource.clone(),
            name: permission.name.clone(),
            verb: verb.into(),
        }
    }

    /// Returns the access that creates the object. A namespace is not created within itself.
    fn to_create(permission: &Permission) -> Self {
        let mut access = Self::to(permission, "create");
        if access.resource == "namespaces" {
            access.namespace.clear();
        }
        access
    }

    fn review(&self) -> Request {
        let (resource, subresource) = self
            .resource
            .split_once('/')
            .unwrap_or((&self.resource, ""));
        let attributes = json!({
            "namespace": self.namespace,
            "group": self.group,
            "resource": resource,
            "subresource": subresource,
            "name": self.name,
            "verb": self.verb,
        });
        let review = json!({
            "apiVersion": API_VERSION,
            "kind": "SelfSubjectAccessReview",
            "spec": {"resourceAttributes": attributes},
        });
        let place = Place::of(API_VERSION, "selfsubjectaccessreviews");
        Request::new(Verb::Create, place).body(&review)
    }

    /// Describes the objects, as in `deployments.apps in the namespace shop`.
    fn subject(&self, is_named: bool) -> String {
        let mut subject = self.resource.clone();
        if !self.group.is_empty() {
            subject += &format!(".{}", self.group);
        }
        if is_named {
            subject += &format!(" named {}", self.name);
        }
        if !self.namespace.is_empty() && self.resource != "namespaces" {
            subject += &format!(" in the namespace {}", self.namespace);
        }
        subject
    }
}

/// Returns those of `accesses` that the cluster does not allow.
async fn denied(cluster: &Cluster, accesses: BTreeSet<Access>) -> Result<BTreeSet<Access>> {
    let reviews = Vec::from_iter(accesses.iter().map(Access::review));
    let mut denied = BTreeSet::new();
    for (access, reply) in accesses.into_iter().zip(cluster.send_all(&reviews).await?) {
        let review: Value = serde_json::from_str(&reply.success()?)?;
        if review["status"]["allowed"] != true {
            denied.insert(access);
        }
    }
    Ok(denied)
}

pub(super) async fn may_do_anything(cluster: &Cluster) -> Result<bool> {
    let everything = Permission {
        group: "*".into(),
        resource: "*".into(),
        ..Permission::default()
    };
    let access = Access::to(&everything, "*");
    Ok(denied(cluster, [access].into()).await?.is_empty())
}

/// Returns a line for each type of object on which the user lacks verbs, such as `create, patch pods`.
pub(super) async fn missing(
    cluster: &Cluster,
    needed: BTreeSet<Permission>,
) -> Result<Vec<String>> {
    let required =
        |it: &Permission| Vec::from_iter(it.required.iter().map(|verb| Access::to(it, verb)));
    let creations = needed.iter().filter(|it| it.creates).map(Access::to_create);
    let all = needed.iter().flat_map(required).chain(creations);
    let denied = denied(cluster, all.collect()).await?;

    let mut verbs = BTreeMap::<String, BTreeSet<String>>::new();
    for permission in &needed {
        let mut accesses = required(permission);
        let creation = Access::to_create(permission);
        if permission.creates && denied.contains(&creation) && !exists(cluster, permission).await? {
            accesses.push(creation);
        }
        for access in accesses.into_iter().filter(|it| denied.contains(it)) {
            let subject = access.subject(permission.only_named);
            verbs.entry(subject).or_default().insert(access.verb);
        }
    }
    let line = |(subject, verbs): (String, BTreeSet<String>)| {
        format!("{} {subject}", Vec::from_iter(verbs).join(", "))
    };
    Ok(verbs.into_iter().map(line).collect())
}

/// Whether the permission's object is known to exist.
async fn exists(cluster: &Cluster, permission: &Permission) -> Result<bool> {
    let served = cluster.resources(false).await?;
    let found = served.iter().find(|it| {
        let group = it.api_version.split_once('/').map_or("", |it| it.0);
        it.plural == permission.resource && group == permission.group
    });
    let Some(found) = found.filter(|_| !permission.name.is_empty()) else {
        return Ok(false);
    };
    let mut place = Place::of(&found.api_version, &found.plural).named(&permission.name);
    if found.namespaced {
        place = place.within(&permission.namespace);
    }
    Ok(cluster.get(place).await.is_ok_and(|it| it.is_some()))
}
