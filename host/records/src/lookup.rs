//! Finding a package's record, or all of them, on this host and in the cluster.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, Once};

use anyhow::{Context, Error, Result, ensure};
use davit_base::{closest, hinted, lock};
use davit_cluster::Cluster;
use davit_definition::is_name;
use tracing::warn;

use crate::damage::warn_with_hint;
use crate::file::RecordFolder;
use crate::history::{History, HistoryStore, Revision};
use crate::record::Record;
use crate::secret;
use crate::secret::RecordSecret;
use crate::store::RecordStore;

/// The warning for a cluster that is down. Packages on this host can still be managed then.
const ONLY_HOST: &str = "only this host's records are used";

/// Whether there is a cluster to ask. A `KUBECONFIG` that leads nowhere is likely a mistake, and
/// gets a warning.
fn has_cluster() -> bool {
    static WARNING: Once = Once::new();
    if davit_cluster::is_configured() {
        return true;
    }
    if let Some(paths) = std::env::var_os("KUBECONFIG").filter(|paths| !paths.is_empty()) {
        WARNING.call_once(|| {
            warn!(
                "{ONLY_HOST}: there is no {}, which KUBECONFIG names",
                paths.display()
            )
        });
    }
    false
}

/// All the records that this host can reach: its own, and those of its cluster.
pub struct Records {
    folder: RecordFolder,
    cluster: Arc<Cluster>,
    finished: Arc<Mutex<Vec<Revision>>>,
}

impl Records {
    /// Joins the records in `folder` and those in `cluster`. Nothing is read yet.
    pub fn new(folder: RecordFolder, cluster: Arc<Cluster>) -> Self {
        Self {
            folder,
            cluster,
            finished: Arc::default(),
        }
    }

    /// Returns the revisions that this command has finished, in order.
    pub fn finished_revisions(&self) -> Vec<Revision> {
        lock(&self.finished).clone()
    }

    /// Returns the store for one deployment. It writes on this host until its `in_cluster` is set.
    pub fn store(&self, name: &str, namespace: &str) -> Result<RecordStore> {
        ensure!(
            is_name(name),
            hinted(
                format!("{name:?} is not a valid name for a package"),
                "see `davit package list`"
            )
        );
        ensure!(
            namespace.is_empty() || is_name(namespace),
            "{namespace:?} is not a valid namespace"
        );
        Ok(self.store_named(name, namespace))
    }

    /// Returns the store for the history and the lock of a bundle. It holds no record.
    pub fn bundle_store(&self, name: &str) -> Result<RecordStore> {
        ensure!(
            is_name(name),
            hinted(
                format!("{name:?} is not a valid name for a bundle"),
                "see `davit bundle list`"
            )
        );
        // No package has a dot in its name.
        Ok(self.store_named(&format!("bundle.{name}"), ""))
    }

    fn store_named(&self, name: &str, namespace: &str) -> RecordStore {
        let secret = RecordSecret::new(self.cluster.clone(), name, namespace);
        let file = self.folder.file(name, namespace);
        let deployment = if namespace.is_empty() {
            name.into()
        } else {
            format!("{name}@{namespace}")
        };
        RecordStore {
            deployment,
            kept: file.kept_folder(),
            history: HistoryStore::new(file.history_path(), &secret),
            finished: self.finished.clone(),
            file,
            secret,
            in_cluster: false,
            write_lock: Arc::default(),
        }
    }

    /// Returns a deployment's store, and its record if it has one. The cluster is asked too, if
    /// there is one, since an earlier version of the package may have used it.
    pub async fn find(&self, name: &str, namespace: &str) -> Result<(RecordStore, Option<Record>)> {
        let store = self.store(name, namespace)?;
        let on_host = store.file.read()?;
        if !has_cluster() {
            return Ok((store, on_host));
        }
        let in_cluster = match store.secret.read().await {
            Err(error) if on_host.is_some() => {
                warn!("{ONLY_HOST}: {error:#}");
                None
            }
            found => found?,
        };
        Ok((
            RecordStore {
                in_cluster: in_cluster.is_some(),
                ..store
            },
            Record::joined(in_cluster, on_host),
        ))
    }

    /// Returns the store and the record of a deployment, or fails if the package is not deployed.
    pub async fn deployed(&self, name: &str, namespace: &str) -> Result<(RecordStore, Record)> {
        if let (store, Some(record)) = self.find(name, namespace).await? {
            return Ok((store, record));
        }
        let all = self.list().await?;
        let hint = match closest(
            name,
            all.iter()
                .map(|record| record.definition.metadata.name.as_str()),
        ) {
            Some(same) if same == name => {
                "it is deployed with another --namespace; see `davit package list`".into()
            }
            Some(near) => format!("did you mean {near}?"),
            None => {
                "see `davit package list`; for a package that Zarf deployed here, name its archive"
                    .into()
            }
        };
        let or_cluster = if davit_cluster::is_configured() {
            " or in the cluster"
        } else {
            ""
        };
        Err(hinted(
            format!("no package named {name} is deployed on this host{or_cluster}"),
            hint,
        ))
    }

    /// Returns the history of a package, which need not be deployed any more. Fails if it has none.
    pub async fn history(&self, name: &str, namespace: &str) -> Result<History> {
        let (store, record) = self.find(name, namespace).await?;
        let with_cluster = store.in_cluster || (record.is_none() && has_cluster());
        let record = record.unwrap_or_default();
        let history = store.history(with_cluster, &record).await?;
        if history.revisions.is_empty() {
            // Without revisions there is no record, and this error suggests a name.
            self.deployed(name, namespace).await?;
        }
        Ok(history)
    }

    /// Returns the records of this host alone, and does not ask the cluster.
    pub fn list_on_host(&self) -> Result<Vec<Record>> {
        self.folder.list()
    }

    /// Returns the records of this host and of the cluster, if there is one, sorted by name. A
    /// record that cannot be read is left out with a warning.
    pub async fn list(&self) -> Result<Vec<Record>> {
        let (records, missed) = self.list_and_missed().await?;
        missed.iter().for_each(warn_with_hint);
        Ok(records)
    }

    /// Returns what [`Self::list`] does, and an error for each part of the cluster's records that
    /// could not be read.
    pub async fn list_and_missed(&self) -> Result<(Vec<Record>, Vec<Error>)> {
        let mut all = BTreeMap::new();
        let mut missed = vec![];
        let on_host = self.folder.list()?;
        if has_cluster() {
            let listed = secret::list(&self.cluster)
                .await
                .context("cannot list the cluster's packages");
            let listed = match listed {
                Err(error) if !on_host.is_empty() => vec![Err(error.context(ONLY_HOST))],
                listed => listed?,
            };
            for record in listed {
                match record {
                    Ok(record) => drop(all.insert(record.identity(), record)),
                    Err(error) => missed.push(error),
                }
            }
        }
        for record in on_host {
            let identity = record.identity();
            let joined = Record::joined(all.remove(&identity), Some(record));
            all.extend(joined.map(|record| (identity, record)));
        }
        Ok((all.into_values().collect(), missed))
    }
}
