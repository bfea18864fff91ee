//! Finding the record that earlier deploys of the package have left.

use anyhow::Result;
use davit_lifecycle::may_use_cluster;
use davit_records::{History, Lock, MissingNamespace, Record, RecordStore};
use tracing::debug;

use crate::phases::Phases;
use crate::request::DeployRequest;

/// What a plan is built for.
pub(crate) enum Intent<'a> {
    /// A deploy, which holds the host's lock. Building the plan extends that lock to the cluster.
    Deploy(&'a mut Lock),
    /// `package plan`, which locks nothing.
    Preview,
}

/// The deployment as it was before this deploy.
pub(crate) struct EarlierDeploy {
    pub store: RecordStore,
    /// Empty if the package has not been deployed before.
    pub record: Record,
    /// Whether the deploy needs a cluster, and that cluster answered while the plan was built. This
    /// stays false for a cluster that the package starts later.
    pub cluster_answered: bool,
}

impl EarlierDeploy {
    /// A cluster that does not answer is an error, unless the package may itself start it.
    pub async fn find(
        request: DeployRequest<'_>,
        mut store: RecordStore,
        phases: Phases<'_>,
        intent: Intent<'_>,
    ) -> Result<Self> {
        let mut cluster_answered = phases.needs_cluster();
        let found = if cluster_answered {
            store.read_with_cluster().await
        } else {
            store.read_on_host()
        };
        let mut record = match found {
            Err(error) if phases.may_start_cluster() => {
                debug!("the package may bring its cluster: {error:#}");
                cluster_answered = false;
                store.read_on_host()?
            }
            found => found?,
        };

        // Components for the host alone join the record that the cluster has of the others.
        let package = request.package();
        let may_have_cluster_record = may_use_cluster(request.host.runtime.catalog(), package)
            || request.options.prune
            || matches!(intent, Intent::Preview);
        if !phases.needs_cluster()
            && may_have_cluster_record
            && let Ok((found_store, Some(found_record))) = request
                .records
                .find(&package.metadata.name, &request.options.namespace)
                .await
        {
            store = found_store;
            record = Some(found_record);
        }

        if let Intent::Deploy(lock) = intent
            && (cluster_answered || store.in_cluster)
        {
            record = lock_and_read(lock, &store).await?;
        }
        Ok(Self {
            store,
            record: record.unwrap_or_default(),
            cluster_answered,
        })
    }

    /// Reads the deployment's history, and has its secrets masked. Only a deploy that reuses inputs
    /// fails without it.
    pub async fn history(&self, request: DeployRequest<'_>) -> Result<Option<History>> {
        let with_cluster = self.cluster_answered || self.store.in_cluster;
        let history = if request.options.reuse_inputs {
            Some(self.store.history(with_cluster, &self.record).await?)
        } else {
            (self.store.history_if_readable(with_cluster, &self.record)).await
        };
        Ok(history.inspect(|it| it.hide(&request.host.runtime.services().secrets)))
    }

    /// Reads the record again, once the package has started or restarted its cluster.
    pub async fn join_new_cluster(&mut self, lock: &mut Lock) -> Result<()> {
        let generation = self.record.generation;
        self.record = lock_and_read(lock, &self.store).await?.unwrap_or_default();
        // The components before the cluster have raised the stored generation. If the cluster's
        // record was known from the start, this deploy keeps the generation that it began with.
        if self.cluster_answered {
            self.record.generation = generation;
        }
        Ok(())
    }
}

/// Reads the record after locking, because it may change while the lock is awaited.
async fn lock_and_read(lock: &mut Lock, store: &RecordStore) -> Result<Option<Record>> {
    lock.extend_to_cluster(MissingNamespace::Leave).await?;
    store.read_with_cluster().await
}
