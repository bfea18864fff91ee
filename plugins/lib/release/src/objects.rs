//! The objects in manifests, and where each one lives.

use std::collections::HashSet;

use davit_kube::{Cause, Discovery, Fields, Identity, Located, flatten_lists};
use davit_sdk::{Context, Failure, Result, Value, log};

use crate::record::{Record, Status};

/// Discovery leaves out the kinds of an extension whose server is down, though their objects remain.
fn check_not_down(identity: &Identity) -> Result<()> {
    let Some((group, version)) = identity.api_version.split_once('/') else {
        return Ok(());
    };
    let service = Identity::new(
        "apiregistration.k8s.io/v1",
        "APIService",
        "",
        &format!("{version}.{group}"),
    );
    match Located::new(service, "apiservices").fetch() {
        Ok(Some(it)) if it.condition("Available", "False").is_some() => Err(Failure::new(format!(
            "cannot reach {identity}: the server of {group} is down"
        ))),
        _ => Ok(()),
    }
}

#[derive(Clone)]
pub struct Object {
    pub place: Located,
    /// Its `metadata` is a map.
    pub body: Value,
    /// Whether a deployed revision has it. Otherwise an object of this name may be anyone's.
    pub is_deployed: bool,
}

/// What is the same for an object in every API version.
pub type Key<'a> = [&'a str; 4];

impl Object {
    pub fn key(&self) -> Key<'_> {
        let identity = &self.place.identity;
        [
            identity.group(),
            &identity.kind,
            &identity.namespace,
            &identity.name,
        ]
    }

    pub fn kind(&self) -> &str {
        &self.place.identity.kind
    }

    /// False for one that has only a `generateName`, until it is created.
    pub fn is_named(&self) -> bool {
        !self.place.identity.name.is_empty()
    }

    fn new(place: Located, mut body: Value) -> Self {
        body["apiVersion"] = place.identity.api_version.as_str().into();
        if let Some(metadata) = body["metadata"].as_object_mut() {
            match place.identity.namespace.as_str() {
                "" => metadata.remove("namespace"),
                namespace => metadata.insert("namespace".into(), namespace.into()),
            };
        }
        Self {
            place,
            body,
            is_deployed: false,
        }
    }
}

pub fn places<'a>(objects: impl IntoIterator<Item = &'a Object>) -> Vec<Located> {
    objects
        .into_iter()
        .filter(|object| object.is_named())
        .map(|object| object.place.clone())
        .collect()
}

/// Keeps the last of the objects that have one name.
pub fn distinct(objects: Vec<Object>) -> Vec<Object> {
    let mut seen = HashSet::new();
    let mut is_last: Vec<_> = objects
        .iter()
        .rev()
        .map(|it| !it.is_named() || seen.insert(it.key()))
        .collect();
    objects
        .into_iter()
        .filter(|_| is_last.pop() == Some(true))
        .collect()
}

/// Reads manifests whose objects are in `namespace` unless they say otherwise.
pub struct Reader<'a> {
    namespace: &'a str,
    discovery: Discovery,
}

impl<'a> Reader<'a> {
    pub fn new(namespace: &'a str) -> Self {
        Self {
            namespace,
            discovery: Discovery::default(),
        }
    }

    /// The objects of a chart's file, whose kinds the cluster must serve.
    pub fn read(&mut self, source: &str, text: &[u8]) -> Result<Vec<Object>> {
        let locate = |body: Value| {
            Ok(Object::new(
                self.discovery
                    .locate(&Identity::of(&body, self.namespace))?,
                body,
            ))
        };
        parse(text)
            .and_then(|bodies| bodies.into_iter().map(locate).collect())
            .context(source)
    }

    /// Like [`Reader::read`], but those of kinds that are not served yet are given apart.
    pub fn read_served(
        &mut self,
        source: &str,
        text: &[u8],
        unserved: &mut Vec<Value>,
    ) -> Result<Vec<Object>> {
        let mut objects = vec![];
        for body in parse(text).context(source)? {
            match self.discovery.locate(&Identity::of(&body, self.namespace)) {
                Err(error) if error.cause == Cause::Unserved => unserved.push(body),
                place => objects.push(Object::new(place.context(source)?, body)),
            }
        }
        Ok(objects)
    }

    /// The objects of recorded revisions, each under a version that is still served, if there is any.
    pub fn recall<'r>(
        &mut self,
        records: impl IntoIterator<Item = &'r Record>,
    ) -> Result<Vec<Object>> {
        let mut objects = Vec::new();
        for record in records {
            let doing = format!(
                "cannot read revision {} of release {}",
                record.version, record.name
            );
            for body in parse(record.manifest.as_bytes()).context(doing)? {
                let identity = Identity::of(&body, self.namespace);
                match self.locate_served(identity.clone()) {
                    Err(error) if error.cause == Cause::Unserved => {
                        check_not_down(&identity)?;
                        log::debug(format!("skipping {identity}: {error}"));
                    }
                    place => objects.push(Object {
                        is_deployed: record.info.status == Status::Deployed,
                        ..Object::new(place?, body)
                    }),
                }
            }
        }
        objects.retain(Object::is_named);
        Ok(objects)
    }

    fn locate_served(&mut self, mut identity: Identity) -> davit_kube::Result<Located> {
        self.discovery.locate(&identity).or_else(|_| {
            // The only group whose kinds moved to others.
            match (identity.group(), identity.kind.as_str()) {
                ("extensions", "Ingress" | "NetworkPolicy") => {
                    identity.api_version = "networking.k8s.io/v1".into()
                }
                ("extensions", _) => identity.api_version = "apps/v1".into(),
                _ => {}
            }
            self.discovery.locate_in_any_version(&identity)
        })
    }
}

/// The objects of all documents, with lists flattened.
pub fn parse(text: &[u8]) -> Result<Vec<Value>> {
    let documents = davit_yaml::read_all(text).map_err(|error| Failure::new(error.to_string()))?;
    let mut bodies = flatten_lists(documents);
    bodies.retain(|body| !body.is_null());
    for body in &bodies {
        let kind = body.text("/kind");
        if body.text("/apiVersion").is_empty() || kind.is_empty() {
            return Err(Failure::new("a document lacks its apiVersion or kind"));
        }
        if body.text("/metadata/name").is_empty() && body.text("/metadata/generateName").is_empty()
        {
            return Err(Failure::new(format!("a {kind} has no name")));
        }
    }
    Ok(bodies)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn documents_and_lists_become_objects_in_order() {
        let text = "# nothing\n---\n{apiVersion: v1, kind: Pod, metadata: {name: a}}\n---
            {apiVersion: v1, kind: List, items: [
             {apiVersion: v1, kind: SecretList, items: [{metadata: {name: b}}, {metadata: {name: c}}]},
             {apiVersion: v1, kind: List, items: null},
             {apiVersion: x/v1, kind: AllowList, metadata: {name: d}}]}";
        let bodies = parse(text.as_bytes()).unwrap();
        let names: Vec<_> = bodies
            .iter()
            .map(|body| Identity::of(body, "").to_string())
            .collect();
        assert_eq!(names, ["Pod a", "Secret b", "Secret c", "AllowList d"]);
    }

    #[test]
    fn what_is_no_object_is_refused() {
        for (text, message) in [
            ("hunter2", "a document lacks its apiVersion or kind"),
            (
                "{apiVersion: v1, kind: List, items: [3]}",
                "a document lacks its apiVersion or kind",
            ),
            (
                "{apiVersion: v1, kind: Pod, metadata: 3}",
                "a Pod has no name",
            ),
        ] {
            assert_eq!(parse(text.as_bytes()).unwrap_err().message, message);
        }
    }
}
