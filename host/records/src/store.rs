//! Reading and changing the record of one deployment, wherever it is stored.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use davit_base::lock;
use davit_definition::Component;
use davit_placement::ComponentId;
use davit_runtime::{Checkpoint, DeploymentScope};

use crate::damage::warn_with_hint;
use crate::file::RecordFile;
use crate::history::{History, HistoryStore, Revision};
use crate::plugins::StateWriter;
use crate::record::Record;
use crate::secret::RecordSecret;

/// The Secrets of a deployment's record and history, and the Lease of its lock.
pub struct ObjectNames {
    pub record: String,
    pub history: String,
    pub lock: String,
}

/// Reads and writes the record of one deployment, on this host or in the cluster.
#[derive(Clone)]
pub struct RecordStore {
    /// The package's name, and after an `@` the `--namespace` of its deploy, if it had one.
    pub deployment: String,
    pub(crate) file: RecordFile,
    pub(crate) secret: RecordSecret,
    pub(crate) history: HistoryStore,
    /// The revisions that this command has finished, of any deployment.
    pub(crate) finished: Arc<Mutex<Vec<Revision>>>,
    /// The folder of what is kept on this host for `remove`.
    pub(crate) kept: Option<PathBuf>,
    /// Whether the record is written to the cluster, and not to this host.
    pub in_cluster: bool,
    /// Makes components that deploy in parallel write one at a time.
    pub(crate) write_lock: Arc<tokio::sync::Mutex<()>>,
}

impl RecordStore {
    /// Reads the record from where this store writes it.
    pub async fn read(&self) -> Result<Option<Record>> {
        if self.in_cluster {
            self.read_with_cluster().await
        } else {
            self.read_on_host()
        }
    }

    /// Reads the record of this host alone, and does not ask the cluster.
    pub fn read_on_host(&self) -> Result<Option<Record>> {
        self.file.read()
    }

    /// Reads the cluster's record, and joins this host's record to it.
    pub async fn read_with_cluster(&self) -> Result<Option<Record>> {
        let in_cluster = self.secret.read().await?;
        Ok(Record::joined(in_cluster, self.file.read()?))
    }

    /// Reads the history that has led to `record`: this host's, and with `with_cluster` the
    /// cluster's.
    pub async fn history(&self, with_cluster: bool, record: &Record) -> Result<History> {
        self.history.read(with_cluster, record).await
    }

    /// Like [`Self::history`], for a command that can do without. A failure is only a warning.
    pub async fn history_if_readable(
        &self,
        with_cluster: bool,
        record: &Record,
    ) -> Option<History> {
        let history = self.history(with_cluster, record).await;
        let history = history.context("the package's history is not used");
        history.inspect_err(warn_with_hint).ok()
    }

    /// Reads the history of a bundle, which has no record. If the cluster has that history, it is
    /// written there from now on.
    pub async fn bundle_history(&mut self, with_cluster: bool) -> Result<History> {
        let (history, is_in_cluster) = self.history.read_stored(with_cluster).await?;
        self.in_cluster |= is_in_cluster;
        Ok(history)
    }

    /// Applies `change` to the record, and discards the kept files that it no longer names.
    ///
    /// A record without components is deleted. `change` runs again if someone else wrote meanwhile.
    pub async fn update(&self, change: impl Fn(&mut Record)) -> Result<()> {
        let unused = Mutex::default();
        let _guard = self.write_lock.lock().await;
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
        on_host.map_or(Ok(()), |_| {
            self.file.update(|record| record.components.clear())
        })
    }

    /// Returns the names of the objects that hold the deployment in a cluster.
    pub fn object_names(&self) -> ObjectNames {
        ObjectNames {
            record: self.secret.name.clone(),
            history: self.history.secret_name.clone(),
            lock: self.secret.lease_name(),
        }
    }

    /// Returns the identity of the component `name` in the database of placed files.
    pub fn component_id(&self, name: &str) -> ComponentId {
        ComponentId {
            deployment: self.deployment.clone(),
            name: name.into(),
        }
    }

    /// Returns what a plugin's call is told about this deployment during a deploy.
    pub fn deploy_scope(&self) -> DeploymentScope {
        DeploymentScope {
            name: self.deployment.clone(),
            is_removal: false,
        }
    }

    /// Returns what a plugin's call is told about this deployment during a removal.
    pub fn removal_scope(&self) -> DeploymentScope {
        DeploymentScope {
            name: self.deployment.clone(),
            is_removal: true,
        }
    }

    /// Returns the callback by which a kind saves its `state` for `component` in the middle of a
    /// call.
    pub fn checkpoint(
        &self,
        component: &Component,
        state: &str,
        writer: StateWriter,
    ) -> Checkpoint {
        let store = self.clone();
        let component = component.name.clone();
        let name = state.to_owned();
        Arc::new(move |state| {
            let store = store.clone();
            let component = component.clone();
            let name = name.clone();
            let writer = writer.clone();
            Box::pin(async move {
                let change = |record: &mut Record| {
                    if let Some(entry) = record.component_mut(&component) {
                        entry.put_state(&name, Some(state.clone()), &writer);
                    }
                };
                store.update(change).await
            })
        })
    }
}
