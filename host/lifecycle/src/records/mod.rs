//! What is deployed. A package that uses a cluster is recorded there, and any other on this host.

mod attachments;
mod file;
mod kept;
mod lock;
mod lookup;
mod secret;
mod zarf;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Result, ensure};
use davit_base::lock;
use davit_definition::values::Tree;
use davit_definition::{Component, Package, Variables};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use file::RecordFile;
pub use kept::KeptPlugin;
pub(crate) use lock::{Lock, host_name};
use secret::RecordSecret;

/// Of the files, and of what davit adds to Zarf's Secrets.
const FORMAT_VERSION: u64 = 1;

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Record {
    format_version: u64,
    /// From `--namespace`. The same package may be deployed once for each.
    pub namespace_override: String,
    pub connected: bool,
    /// Counts the deploys.
    pub generation: u64,
    /// Of the package's OCI manifest.
    pub digest: String,
    /// As it was last deployed, with all of its components.
    pub definition: Package,
    pub variables: Variables,
    /// The package's values, if an `onRemove` action is a template.
    #[serde(default, skip_serializing_if = "Tree::is_empty")]
    pub values: Tree,
    /// Those that are deployed, in the order of their first deploy, from any version.
    pub components: Vec<RecordedComponent>,
    /// Those of packages that the components use, the newest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub plugins: Vec<KeptPlugin>,
    /// The components that the last deploy chose and has not begun.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub not_reached: Vec<String>,
    /// While the last deploy is unfinished, the version of the last one that did finish.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub previous_version: Option<String>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RecordedComponent {
    /// With the blocks of earlier versions whose state is still kept.
    pub definition: Component,
    pub status: Status,
    pub observed_generation: u64,
    /// What the kinds asked to have kept, by the names of their states.
    pub state: BTreeMap<String, Value>,
    /// The SHA-256 of the content that a kind's `remove` needs, by the name of its state.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub content: BTreeMap<String, String>,
    /// The variables that its last successful deploy set.
    #[serde(default, skip_serializing_if = "Variables::is_empty")]
    pub outputs: Variables,
    /// What its last deploy was made from, if that succeeded.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub receipt: Option<Receipt>,
}

/// Lets a later deploy skip a component.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Receipt {
    /// Of its definition, content and inputs.
    pub fingerprint: String,
    pub is_pruned: bool,
    /// What its actions have set, by path.
    #[serde(default, skip_serializing_if = "Tree::is_empty")]
    pub set_values: Tree,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
pub enum Status {
    /// Still running, or killed.
    #[default]
    Deploying,
    Succeeded,
    #[serde(alias = "Removing", alias = "")]
    Failed,
}

fn check_format(stored: &Value) -> Result<()> {
    let version = &stored["formatVersion"];
    ensure!(
        *version == FORMAT_VERSION,
        "its formatVersion is {version}, and this davit reads {FORMAT_VERSION}"
    );
    Ok(())
}

impl Record {
    fn empty() -> Self {
        Self { format_version: FORMAT_VERSION, ..Self::default() }
    }

    pub fn component(&self, name: &str) -> Option<&RecordedComponent> {
        self.components.iter().find(|it| it.definition.name == name)
    }

    /// Whether the last deploy has deployed every component that it chose.
    pub fn is_finished(&self) -> bool {
        let mut latest = self.components.iter().filter(|it| it.observed_generation >= self.generation);
        self.not_reached.is_empty() && latest.all(|it| it.status == Status::Succeeded)
    }

    /// The version of the last deploy that finished, if one is known.
    pub(crate) fn finished_version(&self) -> Option<&str> {
        if self.is_finished() && !self.components.is_empty() {
            return Some(&self.definition.metadata.version);
        }
        self.previous_version.as_deref()
    }

    /// The version to report. An upgrade counts only once it has finished, since a release that fails is rolled back.
    pub fn version(&self) -> &str {
        self.finished_version().unwrap_or(&self.definition.metadata.version)
    }

    /// The version of an upgrade that has failed or is under way, unless it is [`Record::version`].
    pub fn unfinished_version(&self) -> Option<&str> {
        let latest = self.definition.metadata.version.as_str();
        (latest != self.version()).then_some(latest)
    }

    pub(crate) fn component_mut(&mut self, name: &str) -> Option<&mut RecordedComponent> {
        self.components.iter_mut().find(|it| it.definition.name == name)
    }

    pub(crate) fn put(&mut self, entry: RecordedComponent) {
        match self.component_mut(&entry.definition.name) {
            Some(earlier) => *earlier = entry,
            None => self.components.push(entry),
        }
    }

    fn identity(&self) -> (String, String) {
        (self.definition.metadata.name.clone(), self.namespace_override.clone())
    }

    /// The host's record is the newer: each write to the cluster takes it in and deletes it.
    fn joined(in_cluster: Option<Self>, on_host: Option<Self>) -> Option<Self> {
        let (mut older, newer) = match (in_cluster, on_host) {
            (Some(older), Some(newer)) => (older, newer),
            (one, other) => return one.or(other),
        };
        older.variables.extend(&newer.variables);
        older.put_plugins(newer.plugins);
        for mut entry in newer.components {
            // The host did not know what the component had left in the cluster.
            if let Some(known) = older.component(&entry.definition.name) {
                for (key, value) in known.definition.blocks.iter().filter(|_| !known.state.is_empty()) {
                    entry.definition.blocks.entry(key).or_insert_with(|| value.clone());
                }
                entry.state = known.state.clone().into_iter().chain(entry.state).collect();
                entry.content = known.content.clone().into_iter().chain(entry.content).collect();
            }
            older.put(entry);
        }
        let generation = older.generation.max(newer.generation);
        let Self { components, variables, plugins, .. } = older;
        Some(Self { components, variables, plugins, generation, ..newer })
    }
}

/// The folder of this host's records. Without a folder, there are none and none can be written.
#[derive(Clone, Debug)]
pub struct Records(Option<PathBuf>);

impl Records {
    pub fn new(state: Option<&Path>) -> Self {
        Self(state.map(|state| state.join("deployments")))
    }
}

/// The place of one package's record.
#[derive(Clone)]
pub(crate) struct Ledger {
    /// The package's name, and after an `@` the `--namespace` of its deploy, if it had one.
    pub deployment: String,
    file: RecordFile,
    secret: RecordSecret,
    /// The folder of what is kept on this host for `remove`.
    kept: Option<PathBuf>,
    /// Where it is written.
    pub in_cluster: bool,
    /// Components that deploy side by side write in turn.
    turn: Arc<tokio::sync::Mutex<()>>,
}

impl Ledger {
    pub async fn read(&self, with_cluster: bool) -> Result<Option<Record>> {
        let in_cluster = if with_cluster { self.secret.read().await? } else { None };
        Ok(Record::joined(in_cluster, self.file.read()?))
    }

    /// A record without components is deleted. `change` runs again if someone else wrote meanwhile.
    pub async fn update(&self, change: impl Fn(&mut Record)) -> Result<()> {
        let (unused, _turn) = (Mutex::default(), self.turn.lock().await);
        self.write(|record| {
            let before = record.kept();
            change(record);
            record.forget_unused_plugins();
            *lock(&unused) = &before - &record.kept();
        })
        .await?;
        let unused = std::mem::take(&mut *lock(&unused));
        self.discard(unused).await;
        Ok(())
    }

    async fn write(&self, change: impl Fn(&mut Record)) -> Result<()> {
        if !self.in_cluster {
            return self.file.update(change);
        }
        let on_host = self.file.read()?;
        let joined = |stored| {
            let mut record = Record::joined(stored, on_host.clone()).unwrap_or_else(Record::empty);
            change(&mut record);
            record
        };
        self.secret.update(joined).await?;
        on_host.map_or(Ok(()), |_| self.file.update(|record| record.components.clear()))
    }
}
