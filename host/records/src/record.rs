//! The record of a deployment. A package that uses a cluster is recorded there, and any other
//! package on this host.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use davit_definition::values::Tree;
use davit_definition::{Component, Package, Variables, yaml};
use davit_oci::sha256_of;
use davit_zarf::{Definition, Document};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::plugins::{KeptPlugin, PinnedBlock, StateWriter, uses};

/// The version of the format of record files, and of what davit adds to Zarf's Secrets.
pub(crate) const FORMAT_VERSION: u64 = 1;

/// What is deployed of one package, and all that its upgrade or removal needs to know.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Record {
    pub(crate) format_version: u64,
    /// The `--namespace` of the deploy. The same package may be deployed once for each namespace.
    pub namespace_override: String,
    /// Whether the package was deployed in connected mode.
    pub connected: bool,
    /// The number of the last deploy.
    pub generation: u64,
    /// The digest of the package's OCI manifest.
    pub digest: String,
    /// The package's definition as it was last deployed, with all of its components.
    pub definition: Package,
    pub variables: Variables,
    /// The package's values, if an `onRemove` action is a template.
    #[serde(default, skip_serializing_if = "Tree::is_empty")]
    pub values: Tree,
    /// The deployed components, from any version, in the order of their first deploy.
    pub components: Vec<RecordedComponent>,
    /// The plugins that packages have carried and that the components use, the newest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub plugins: Vec<KeptPlugin>,
    /// The components that the last deploy chose and has not begun.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub not_reached: Vec<String>,
    /// While the last deploy is unfinished, the version of the last one that did finish.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub previous_version: Option<String>,
}

/// One deployed component.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RecordedComponent {
    /// The component's definition, with the blocks of earlier versions whose state is still kept.
    pub definition: Component,
    pub status: Status,
    /// The generation of the deploy that last worked on this component.
    pub observed_generation: u64,
    /// What the kinds asked to have kept, by the names of their states.
    pub state: BTreeMap<String, Value>,
    /// The version of the plugin that wrote each state, unless that plugin is built in.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub state_versions: BTreeMap<String, String>,
    /// The blocks that only an earlier version of their plugin has deployed, by key.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub pinned: BTreeMap<String, PinnedBlock>,
    /// The SHA-256 of the content that a kind's `remove` needs, by the name of its state.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub content: BTreeMap<String, String>,
    /// The variables that the component's last successful deploy set.
    #[serde(default, skip_serializing_if = "Variables::is_empty")]
    pub outputs: Variables,
    /// What the component's last deploy was made from, if that deploy succeeded.
    #[serde(rename = "receipt", default, skip_serializing_if = "Option::is_none")]
    pub resume: Option<ResumeFingerprint>,
}

impl RecordedComponent {
    /// Notes that `writer` has worked on the state `name`, and stores `state` if it has left one.
    pub fn put_state(&mut self, name: &str, state: Option<Value>, writer: &StateWriter) {
        self.pinned.retain(|key, _| !writer.keys.contains(key));
        let Some(state) = state else { return };
        self.state.insert(name.into(), state);
        match &writer.version {
            Some(version) => self.state_versions.insert(name.into(), version.clone()),
            None => self.state_versions.remove(name),
        };
    }
}

/// What `--resume` needs in order to skip a component that has not changed.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ResumeFingerprint {
    /// A hash of the component's definition, content and inputs.
    pub fingerprint: String,
    pub is_pruned: bool,
    /// The values that the component's actions have set, by path.
    #[serde(default, skip_serializing_if = "Tree::is_empty")]
    pub set_values: Tree,
}

/// How the last deploy of a component went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
pub enum Status {
    /// The deploy is still running, or was killed.
    #[default]
    Deploying,
    Succeeded,
    #[serde(alias = "Removing", alias = "")]
    Failed,
}

/// Fails unless `stored` has the format version that this davit reads.
pub(crate) fn check_format(stored: &Value) -> Result<()> {
    let version = &stored["formatVersion"];
    ensure!(
        *version == FORMAT_VERSION,
        "its formatVersion is {version}, and this davit reads {FORMAT_VERSION}"
    );
    Ok(())
}

impl Record {
    pub(crate) fn empty() -> Self {
        Self {
            format_version: FORMAT_VERSION,
            ..Self::default()
        }
    }

    /// Returns the deployed component with this name.
    pub fn component(&self, name: &str) -> Option<&RecordedComponent> {
        self.components.iter().find(|it| it.definition.name == name)
    }

    /// Whether the last deploy has deployed every component that it chose.
    pub fn is_finished(&self) -> bool {
        let mut latest = self
            .components
            .iter()
            .filter(|it| it.observed_generation >= self.generation);
        self.not_reached.is_empty() && latest.all(|it| it.status == Status::Succeeded)
    }

    /// Returns the version of the last deploy that finished, if one is known.
    pub fn finished_version(&self) -> Option<&str> {
        if self.is_finished() && !self.components.is_empty() {
            return Some(&self.definition.metadata.version);
        }
        self.previous_version.as_deref()
    }

    /// Returns the version to report. An upgrade counts only once it has finished, since a release
    /// that fails is rolled back.
    pub fn version(&self) -> &str {
        self.finished_version()
            .unwrap_or(&self.definition.metadata.version)
    }

    /// Returns the version of an upgrade that has failed or is under way, unless it is
    /// [`Record::version`].
    pub fn unfinished_version(&self) -> Option<&str> {
        let latest = self.definition.metadata.version.as_str();
        (latest != self.version()).then_some(latest)
    }

    /// Returns the deployed component with this name, to be changed.
    pub fn component_mut(&mut self, name: &str) -> Option<&mut RecordedComponent> {
        self.components
            .iter_mut()
            .find(|it| it.definition.name == name)
    }

    /// Records a component, in the place of the earlier entry of its name or else at the end.
    pub fn put(&mut self, entry: RecordedComponent) {
        match self.component_mut(&entry.definition.name) {
            Some(earlier) => *earlier = entry,
            None => self.components.push(entry),
        }
    }

    /// Puts the `newer` plugins first. Each block that an older version has deployed is pinned to that
    /// version, until a newer one has deployed it.
    pub fn put_plugins(&mut self, mut newer: Vec<KeptPlugin>) {
        for component in &mut self.components {
            for (key, block) in &component.definition.blocks {
                let current = self.plugins.iter().find(|it| it.keys.contains(key));
                let Some(current) = current else { continue };
                if newer.iter().any(|new| new.replaces(current, key)) {
                    let pin = || PinnedBlock {
                        digest: current.digest.clone(),
                        block: block.clone(),
                    };
                    component.pinned.entry(key.clone()).or_insert_with(pin);
                }
            }
        }
        self.plugins
            .retain(|old| newer.iter().all(|new| new.digest != old.digest));
        newer.append(&mut self.plugins);
        self.plugins = newer;
    }

    /// Returns whether a block is pinned to this version of a plugin.
    pub fn is_pinned(&self, plugin: &KeptPlugin) -> bool {
        let mut pins = self.components.iter().flat_map(|it| it.pinned.values());
        pins.any(|pin| pin.digest == plugin.digest)
    }

    /// Keeps the latest version of each plugin that a component uses, and the versions that are pinned.
    pub(crate) fn forget_unused_plugins(&mut self) {
        for component in &mut self.components {
            let blocks = &component.definition.blocks;
            component.pinned.retain(|key, _| blocks.contains_key(key));
            let states = &component.state;
            (component.state_versions).retain(|name, _| states.contains_key(name));
        }
        let mut plugins = std::mem::take(&mut self.plugins);
        let is_used = |key: &String| self.components.iter().any(|it| uses(&it.definition, key));
        let mut names = BTreeSet::new();
        plugins.retain(|plugin| {
            let is_latest = names.insert(plugin.name.clone());
            (is_latest && plugin.keys.iter().any(is_used)) || self.is_pinned(plugin)
        });
        self.plugins = plugins;
    }

    /// Returns the SHA-256 of each plugin and each piece of content that is kept for this record.
    pub(crate) fn kept(&self) -> BTreeSet<String> {
        let plugins = self
            .plugins
            .iter()
            .filter_map(|plugin| Some(sha256_of(&plugin.digest).ok()?.to_owned()));
        plugins
            .chain(
                self.components
                    .iter()
                    .flat_map(|it| it.content.values().cloned()),
            )
            .collect()
    }

    /// Returns the names of the components that are deployed, and that `package` does not have.
    pub fn orphans(&self, package: &Package) -> Vec<String> {
        let names = self.components.iter().map(|it| it.definition.name.clone());
        names
            .filter(|name| package.component(name).is_none())
            .collect()
    }

    pub(crate) fn identity(&self) -> (String, String) {
        (
            self.definition.metadata.name.clone(),
            self.namespace_override.clone(),
        )
    }

    /// Merges the cluster's record and the host's record of one deployment. The host's record is
    /// the newer, since each write to the cluster takes it in and deletes it.
    pub(crate) fn joined(in_cluster: Option<Self>, on_host: Option<Self>) -> Option<Self> {
        let (mut older, newer) = match (in_cluster, on_host) {
            (Some(older), Some(newer)) => (older, newer),
            (one, other) => return one.or(other),
        };
        older.variables.extend(&newer.variables);
        older.put_plugins(newer.plugins);
        for mut entry in newer.components {
            // The host did not know what the component had left in the cluster.
            if let Some(known) = older.component(&entry.definition.name) {
                if !known.state.is_empty() {
                    for (key, value) in &known.definition.blocks {
                        entry
                            .definition
                            .blocks
                            .entry(key)
                            .or_insert_with(|| value.clone());
                    }
                }
                let mut versions = known.state_versions.clone();
                versions.retain(|name, _| !entry.state.contains_key(name));
                entry.state_versions.extend(versions);
                entry.state = known.state.clone().into_iter().chain(entry.state).collect();
                entry.content = known
                    .content
                    .clone()
                    .into_iter()
                    .chain(entry.content)
                    .collect();
            }
            older.put(entry);
        }
        let generation = older.generation.max(newer.generation);
        let Self {
            components,
            variables,
            plugins,
            ..
        } = older;
        Some(Self {
            components,
            variables,
            plugins,
            generation,
            ..newer
        })
    }
}

/// Returns the package with each component as it was when it was deployed. The components that the
/// latest version dropped come first, so they are removed last.
pub fn as_deployed(record: Record) -> Result<Definition> {
    let mut components: Vec<_> = record
        .components
        .into_iter()
        .map(|it| it.definition)
        .collect();
    components.sort_by_key(|component| {
        record
            .definition
            .components
            .iter()
            .position(|it| it.name == component.name)
    });
    let package = Package {
        components,
        ..record.definition
    };
    let name = format!("the record of {}", package.metadata.name);
    Definition::packaged(Document::parse(
        name,
        yaml::to_string(&package)?.as_bytes(),
    )?)
}
