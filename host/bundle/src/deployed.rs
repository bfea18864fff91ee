//! What is deployed of a bundle. A package's record names its bundle, so this also finds what UDS has
//! deployed. The history is davit's own.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};
use davit_base::{Cause, cause_of, closest, hinted};
use davit_definition::PackageKind;
use davit_records::{
    BundledPackage, History, Lock, MissingNamespace, Record, RecordStore, Records,
};
use serde::Serialize;
use tracing::{debug, warn};

use crate::member::{BUNDLE_NAME, BUNDLE_VERSION, Member, deployment_name};
use crate::site::Site;

/// How much a command has to do with a cluster.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ClusterUse {
    Never,
    /// An earlier version of the bundle may have used one.
    Perhaps,
    /// The bundle's history goes into the cluster, as soon as that answers.
    Certain,
}

/// The place of one bundle's history, and the way to its packages' records.
pub(crate) struct Deployed<'a> {
    site: Site<'a>,
    name: String,
    pub store: RecordStore,
    cluster_use: ClusterUse,
    cluster_answers: bool,
}

impl<'a> Deployed<'a> {
    pub async fn find(site: Site<'a>, name: &str, cluster_use: ClusterUse) -> Result<Self> {
        let mut deployed = Self {
            site,
            name: name.into(),
            store: site.records.bundle_store(name)?,
            cluster_use,
            cluster_answers: false,
        };
        if let Err(error) = deployed.connect().await {
            match cluster_use {
                ClusterUse::Perhaps => warn!("only this host's records are used: {error:#}"),
                _ => debug!("a package may bring the cluster: {error:#}"),
            }
        }
        Ok(deployed)
    }

    /// Connects afresh, since a package may have started the cluster or written a new kubeconfig.
    pub async fn connect(&mut self) -> Result<()> {
        if self.cluster_use == ClusterUse::Never || !davit_cluster::is_configured() {
            return Ok(());
        }
        let cluster = self.site.host.runtime.cluster();
        cluster.disconnect().await;
        cluster.version().await?;
        self.cluster_answers = true;
        self.store.in_cluster |= self.cluster_use == ClusterUse::Certain;
        Ok(())
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn cluster_answers(&self) -> bool {
        self.cluster_answers
    }

    /// Whether the bundle needs a cluster that has not answered yet.
    pub fn awaits_cluster(&self) -> bool {
        self.cluster_use == ClusterUse::Certain && !self.cluster_answers
    }

    /// Reads the history, and has its secrets masked.
    pub async fn history(&mut self) -> Result<History> {
        let history = self.store.bundle_history(self.cluster_answers).await?;
        history.hide(self.site.secrets());
        Ok(history)
    }

    /// Like [`Self::history`], for a command that can do without. A failure is only a warning.
    pub async fn history_if_readable(&mut self) -> Option<History> {
        let history = self.history().await;
        let history = history.inspect_err(|it| warn!("the bundle's history is not used: {it:#}"));
        history.ok()
    }

    /// Extends the host's lock to the cluster, if that answers.
    pub async fn extend_lock(&self, lock: &mut Lock, missing: MissingNamespace) -> Result<()> {
        if self.cluster_answers {
            lock.extend_to_cluster(missing).await?;
        }
        Ok(())
    }

    /// Returns the store and the record of a package, whichever bundle it belongs to.
    pub async fn record(
        &self,
        package: &str,
        namespace: &str,
    ) -> Result<Option<(RecordStore, Record)>> {
        let records = self.site.records;
        let (store, record) = if self.cluster_answers {
            records.find(package, namespace).await?
        } else {
            let store = records.store(package, namespace)?;
            let record = store.read_on_host()?;
            (store, record)
        };
        let record = record.inspect(|it| it.variables.hide(self.site.secrets()));
        Ok(record.map(|record| (store, record)))
    }

    pub async fn record_of(&self, member: &Member) -> Result<Option<(RecordStore, Record)>> {
        (self.record(&member.package().metadata.name, &member.entry.namespace)).await
    }

    async fn all_records(&self) -> Result<Vec<Record>> {
        if self.cluster_answers {
            self.site.records.list().await
        } else {
            self.site.records.list_on_host()
        }
    }

    /// Returns the records of the packages that the bundle has had since its last good revision, for a user
    /// who may read those but not list all.
    async fn records_named_in(&self, history: &History) -> Result<Vec<Record>> {
        let first = history.last_good().map_or(0, |it| it.number);
        let mut deployments = BTreeSet::new();
        for revision in history
            .since_removal()
            .iter()
            .filter(|it| it.number >= first)
        {
            deployments.extend(revision.packages.iter().map(deployment_of));
            deployments.extend(revision.other_components.iter().cloned());
        }
        let mut records = vec![];
        for deployment in &deployments {
            let (package, namespace) = deployment.split_once('@').unwrap_or((deployment, ""));
            let found = self.record(package, namespace).await?;
            records.extend(found.map(|(_, record)| record));
        }
        Ok(records)
    }

    /// Returns the records of the bundle's packages, in the order of their deploy as far as that is known.
    pub async fn members(&self, history: Option<&History>) -> Result<Vec<Record>> {
        let mut members = match (self.all_records().await, history) {
            (Err(error), Some(history)) if cause_of(&error) == Some(Cause::Denied) => {
                self.records_named_in(history).await?
            }
            (listed, _) => listed?,
        };
        members.retain(|it| bundle_of(it) == Some(&self.name));
        let order = history.map(deploy_order).unwrap_or_default();
        members.sort_by_key(|record| {
            let position = order.iter().position(|it| *it == deployment_in(record));
            (!is_init(record), position.unwrap_or(usize::MAX))
        });
        Ok(members)
    }

    /// Returns the error for a name that no deployed bundle has.
    pub async fn not_found(&self) -> anyhow::Error {
        let all = self.all_records().await.unwrap_or_default();
        let hint = match closest(&self.name, all.iter().filter_map(bundle_of)) {
            Some(near) => format!("did you mean {near}?"),
            None => "see `davit bundle list`".into(),
        };
        hinted(format!("no bundle named {} is deployed", self.name), hint)
    }
}

/// Returns the deployments of all packages in the history, in the order of the latest deploy. One that only
/// an earlier deploy had comes before the package that followed it then.
fn deploy_order(history: &History) -> Vec<String> {
    let mut order = vec![];
    for revision in history.revisions.iter().rev().filter(|it| it.is_deploy()) {
        let mut position = order.len();
        for deployment in revision.packages.iter().rev().map(deployment_of) {
            match order.iter().position(|it| *it == deployment) {
                Some(known) => position = known,
                None => order.insert(position, deployment),
            }
        }
    }
    order
}

pub(crate) fn bundle_of(record: &Record) -> Option<&str> {
    let annotations = &record.definition.metadata.annotations;
    annotations.get(BUNDLE_NAME).map(String::as_str)
}

pub(crate) fn bundle_version_of(record: &Record) -> &str {
    let annotations = &record.definition.metadata.annotations;
    annotations.get(BUNDLE_VERSION).map_or("", String::as_str)
}

pub(crate) fn is_init(record: &Record) -> bool {
    record.definition.kind == PackageKind::ZarfInitConfig
}

pub(crate) fn deployment_in(record: &Record) -> String {
    deployment_name(&record.definition.metadata.name, &record.namespace_override)
}

pub(crate) fn deployment_of(package: &BundledPackage) -> String {
    deployment_name(&package.package, &package.namespace)
}

/// Returns what the history knows of the last successful deploy of a package, with its revision's number.
/// If none has succeeded, it returns the last attempt.
pub(crate) fn last_deploy_of<'h>(
    history: &'h History,
    deployment: &str,
) -> Option<(u64, &'h BundledPackage)> {
    let deploys = history.since_removal().iter().filter(|it| it.is_deploy());
    let all = deploys.flat_map(|revision| revision.packages.iter().map(|it| (revision.number, it)));
    let mut own = all.filter(|(_, it)| deployment_of(it) == deployment);
    let succeeded = own.clone().rfind(|(_, it)| it.outcome.is_deployed());
    succeeded.or_else(|| own.next_back())
}

/// The packages that one version of a bundle has deployed. The keys are a promise to scripts.
#[derive(Serialize)]
pub struct DeployedBundle {
    pub bundle: String,
    pub version: String,
    pub packages: Vec<ListedPackage>,
}

#[derive(Serialize)]
pub struct ListedPackage {
    pub package: String,
    pub namespace: String,
    pub version: String,
    pub finished: bool,
}

/// Lists the deployed bundles. One whose packages are from several of its versions has an item for each.
pub async fn list_bundles(records: &Records) -> Result<Vec<DeployedBundle>> {
    let mut bundles = BTreeMap::<_, Vec<_>>::new();
    for record in records.list().await? {
        let Some(name) = bundle_of(&record) else {
            continue;
        };
        let key = (name.to_owned(), bundle_version_of(&record).to_owned());
        bundles.entry(key).or_default().push(ListedPackage {
            package: record.definition.metadata.name.clone(),
            namespace: record.namespace_override.clone(),
            version: record.version().into(),
            finished: record.is_finished(),
        });
    }
    let listed = |((bundle, version), packages)| DeployedBundle {
        bundle,
        version,
        packages,
    };
    Ok(bundles.into_iter().map(listed).collect())
}

/// Returns the history of a bundle, which need not be deployed any more. Fails if it has none.
pub async fn bundle_history(site: Site<'_>, name: &str) -> Result<History> {
    let mut deployed = Deployed::find(site, name, ClusterUse::Perhaps).await?;
    let history = deployed.history().await?;
    if !history.revisions.is_empty() {
        return Ok(history);
    }
    if deployed.members(None).await?.is_empty() {
        bail!(deployed.not_found().await);
    }
    bail!(hinted(
        format!("the bundle {name} has no history, since davit has not deployed it"),
        "`davit package history` tells what is known of each of its packages"
    ))
}

#[cfg(test)]
mod tests {
    use davit_records::Revision;

    use super::*;

    #[test]
    fn the_latest_deploy_decides_the_order_and_earlier_ones_fill_its_gaps() {
        let package = |name: &str| BundledPackage {
            package: name.into(),
            ..BundledPackage::default()
        };
        let mut history = History::default();
        for names in ["b a old c d", "a b c d", "c"] {
            history.revisions.push(Revision {
                packages: names.split(' ').map(package).collect(),
                ..Revision::default()
            });
        }
        assert_eq!(deploy_order(&history), ["a", "b", "old", "c", "d"]);
    }
}
