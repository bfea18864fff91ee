//! The namespaces that a release needs, with Zarf's labels and pull secrets.

use std::collections::BTreeMap;

use davit_kube::{Identity, Located, Patch};
use davit_sdk::{Result, Value, json, log};

use super::labels::label;
use super::state::ZarfState;

pub const AGENT: &str = "zarf.dev/agent";
pub const MANAGED_BY: &str = "app.kubernetes.io/managed-by";
pub const MANAGER: &str = "zarf";

const BUILT_IN: [&str; 4] = ["default", "kube-node-lease", "kube-public", "kube-system"];

/// Makes those that are missing. One that exists is changed only to `adopt` it.
pub fn prepare(
    own: &str,
    mut named: BTreeMap<String, Option<Value>>,
    state: &ZarfState,
    adopt: bool,
) -> Result<()> {
    let is_own_named = named.contains_key(own);
    named.entry(own.into()).or_default();
    let mut secrets = vec![];
    for (name, declared) in named {
        let mut wanted = declared
            .unwrap_or_else(|| json!({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name}}));
        label(&mut wanted, &["metadata", "labels"], MANAGED_BY, MANAGER)?;
        if wanted["metadata"]["labels"][AGENT].is_null() {
            label(&mut wanted, &["metadata", "labels"], AGENT, "mutate")?;
        }
        let place = Located::new(Identity::new("v1", "Namespace", "", &name), "namespaces");
        match place.fetch()? {
            None => match place.create(&wanted).with("fieldManager", MANAGER).send() {
                Err(error) if error.status() != Some(409) => return Err(error.into()),
                _ => {}
            },
            Some(_) if adopt && !BUILT_IN.contains(&name.as_str()) => {
                place.patch(Patch::Merge, &wanted).with("fieldManager", MANAGER).send()?;
            }
            Some(live) => {
                if adopt {
                    log::warn(format!("the namespace {name} belongs to Kubernetes, and is not adopted"));
                }
                if name == own && !is_own_named && is_ignored(&live) {
                    continue;
                }
            }
        }
        secrets.push(name);
    }
    state.give_secrets(&secrets, None)
}

pub fn is_ignored(namespace: &Value) -> bool {
    ["ignore", "skip"].iter().any(|it| namespace["metadata"]["labels"][AGENT] == *it)
}
