//! Helm releases in a cluster, stored and changed as Helm v4.2.3 does.
//!
//! [`Release::open`] one, render the chart for its next revision, then [`Release::deploy`].

mod apply;
mod definitions;
mod deploy;
mod drift;
mod history;
mod hooks;
mod managers;
mod objects;
mod ownership;
mod plan;
mod planned;
mod record;
mod refusals;
mod removal;
mod uninstall;

use std::time::Duration;

use davit_chart::{Documents, Values};
use davit_sdk::{Result, Value};

use crate::history::Store;
pub use crate::history::{latest_revisions, revisions};
pub use crate::objects::parse as parse_objects;
pub use crate::plan::{Plan, Situation, change_of};
pub use crate::planned::Planned;
pub use crate::record::{Record, Status};
pub use crate::refusals::Outlook;
pub use crate::uninstall::{NamespaceFate, UninstallOptions};

/// A chart's `serverSideApply`.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ServerSide {
    True,
    False,
    /// Server-side for an install, and after that as the last revision was applied.
    #[default]
    Auto,
}

pub struct Options {
    /// For the hooks and waits of a deploy together. A rollback has as long again.
    pub timeout: Duration,
    /// Whether objects must become ready. Hooks are waited for in any case.
    pub wait: bool,
    pub server_side: ServerSide,
    pub take_ownership: bool,
    pub force_conflicts: bool,
    pub no_hooks: bool,
}

/// What a revision consists of.
pub struct Content {
    /// From `Chart::to_release_json`.
    pub chart: Value,
    /// The user's values alone.
    pub values: Values,
    /// Whether they last only for this revision, as an add-on's do.
    pub are_transient: bool,
    pub documents: Documents,
    pub notes: String,
}

/// A release and its history, which may be empty.
pub struct Release {
    store: Store,
    /// The deployed revision and all later ones, whose objects may be in the cluster. The oldest is first.
    records: Vec<Record>,
    /// The name of the entry under `manifests` that the release stands for, if it does.
    manifest_name: Option<String>,
}

impl Release {
    /// Reads the history, and changes nothing. The namespace need not exist.
    pub fn open(namespace: &str, name: &str) -> Result<Self> {
        let store = Store::new(namespace, name)?;
        Ok(Self {
            records: store.since_deployed()?,
            store,
            manifest_name: None,
        })
    }

    /// Has messages call the release by the name of its manifest, since its own name is a hash.
    pub fn of_manifest(self, name: &str) -> Self {
        Self {
            manifest_name: Some(name.into()),
            ..self
        }
    }

    /// Returns what messages call the release, with its namespace.
    pub fn full_title(&self) -> String {
        let Store { namespace, name } = &self.store;
        match &self.manifest_name {
            Some(manifest) => format!("manifest {manifest} in {namespace}"),
            None => format!("release {namespace}/{name}"),
        }
    }

    fn title(&self) -> String {
        match &self.manifest_name {
            Some(manifest) => format!("manifest {manifest}"),
            None => format!("release {}", self.store.name),
        }
    }

    /// What the chart must be rendered for: the next revision, and whether that is an upgrade.
    pub fn next(&self) -> davit_chart::Release {
        davit_chart::Release {
            name: self.store.name.clone(),
            namespace: self.store.namespace.clone(),
            revision: self
                .records
                .last()
                .map_or(1, |last| last.version.saturating_add(1)),
            is_upgrade: self.upgraded().is_some(),
        }
    }

    /// The values to render and deploy with: as in Helm, an upgrade that is given none keeps the last ones.
    pub fn values(&self, given: Values) -> Values {
        match self.upgraded() {
            Some(record) if given.is_empty() && !record.davit_transient_config => {
                record.config.clone()
            }
            _ => given,
        }
    }

    /// The chart of the revision that the next one upgrades, as its record holds it.
    pub fn chart(&self) -> Option<&Value> {
        self.upgraded().map(|record| &record.chart)
    }

    /// The revision that the next one upgrades. An install that was cut short is made again, hooks and all.
    fn upgraded(&self) -> Option<&Record> {
        let last = self.records.last()?;
        match last.info.status {
            Status::PendingInstall | Status::Uninstalling | Status::Uninstalled => None,
            _ => self
                .records
                .iter()
                .rfind(|record| record.info.status == Status::Deployed)
                .or(Some(last)),
        }
    }
}
