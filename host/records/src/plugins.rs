//! What a record holds about the plugins that have deployed it.

use anyhow::Result;
use davit_definition::{Component, Phase};
use davit_runtime::{Claimed, Grant, GrantPhase, Origin, Plugin};
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A record's entry for a plugin whose copy is kept for the package's removal.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct KeptPlugin {
    pub name: String,
    pub digest: String,
    /// The keys of the plugin's kinds and actions.
    pub keys: Vec<String>,
    /// The grants that the plugin had at the deploy. A record in the cluster holds none, because
    /// others can write it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub grants: Vec<Grant>,
}

impl KeptPlugin {
    /// Returns the entry for `plugin`, with the grants that it has now for a deploy.
    pub fn of(plugin: &Plugin) -> Result<Self> {
        let claims = plugin.manifest.kinds.iter().chain(&plugin.manifest.actions);
        Ok(Self {
            name: plugin.name().into(),
            digest: plugin.digest()?.into(),
            keys: claims.map(|claim| claim.key.clone()).collect(),
            grants: plugin.grants_in(GrantPhase::Deploy).cloned().collect(),
        })
    }

    /// Returns whether this plugin takes the place of `older`, which has handled `key` so far.
    pub(crate) fn replaces(&self, older: &Self, key: &String) -> bool {
        self.digest != older.digest && (self.name == older.name || self.keys.contains(key))
    }
}

/// A block whose `status` and `remove` need an earlier version of its plugin. That is so after a
/// deploy with a newer version that has failed, or has not chosen the component.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct PinnedBlock {
    /// The digest of that version.
    pub digest: String,
    /// The block's value, as that version has deployed it.
    pub block: Value,
}

/// The plugin that writes a state.
#[derive(Clone)]
pub struct StateWriter {
    /// Its version, unless it is built in.
    pub version: Option<String>,
    /// The keys that it takes over from any earlier version.
    pub(crate) keys: Vec<String>,
}

impl StateWriter {
    /// Returns the writer for a `deploy` of `kind`. It takes over all kinds that share the state.
    pub fn deploying(kind: Claimed) -> Self {
        let kinds = kind.plugin.manifest.kinds.iter();
        let sharing = kinds.filter(|other| other.state() == kind.claim.state());
        Self {
            keys: sharing.map(|it| it.key.clone()).collect(),
            ..Self::removing(kind)
        }
    }

    /// Returns the writer for a `remove` of `kind`, which leaves each block with its version.
    pub fn removing(kind: Claimed) -> Self {
        let plugin = kind.plugin;
        Self {
            version: (plugin.origin != Origin::BuiltIn).then(|| plugin.manifest.version.clone()),
            keys: vec![],
        }
    }
}

/// Returns whether the removal of `component` calls the plugin that claims `key`.
pub(crate) fn uses(component: &Component, key: &str) -> bool {
    let mut actions = component.actions.located(Phase::Remove);
    component.blocks.contains_key(key) || actions.any(|(_, action)| action.blocks.contains_key(key))
}
