//! `package remove`: finding the deployment, and locking it for its removal.

mod component;
mod confirmation;
mod force;
mod remover;

use std::sync::Arc;

use anyhow::{Result, ensure};
use davit_archive::{Archive, Keep, VALUES};
use davit_base::{cause_of, hinted};
use davit_lifecycle::{
    Host, kind_blocks, may_use_cluster, use_package_plugins, use_recorded_plugins,
};
use davit_packaging::{Location, carried_plugins, check_version, open_package};
use davit_records::{MissingNamespace, Record, RecordStore, Records, as_deployed};
use davit_runtime::Plugin;
use davit_zarf::Definition;
use serde_json::json;
use tracing::warn;

use crate::options::RemoveOptions;
use crate::policy::PolicyCheck;
use force::{discard_damaged, give_up_unrecorded, suggest_force, without_lost_copies};

pub(crate) use remover::Remover;

/// What a removal works from.
struct Target {
    definition: Definition,
    store: RecordStore,
    /// Absent only if an archive was named, and its package is not on record.
    record: Option<Record>,
    archive: Option<Arc<Archive>>,
    /// The plugins in the archive, which take the place of those that the deploy kept.
    carried: Vec<Plugin>,
}

/// Removes components in the reverse of their order, and returns the record as it was.
///
/// If `location` is a package's name, the record supplies all that is needed. An archive supplies
/// the actions, and also works without a record, as after a deploy by Zarf.
pub async fn remove(
    host: &Host,
    records: &Records,
    location: &Location,
    options: &RemoveOptions,
) -> Result<Option<Record>> {
    let target = match location.deployed_name()? {
        Some(name) => {
            if options.force && give_up_unrecorded(host, records, name, options).await? {
                return Ok(None);
            }
            target_by_name(records, name, &options.namespace).await?
        }
        None => target_from_archive(host, records, location, options).await?,
    };
    let Target {
        definition,
        store,
        record,
        archive,
        carried,
    } = target;
    if !options.skip_version_check {
        check_version(&definition.package)?;
    }

    let mut lock = store.lock()?;
    let work = async {
        if store.in_cluster {
            lock.extend_to_cluster(MissingNamespace::Leave).await?;
        }
        let is_stale = record.is_some() && json!(store.read().await?) != json!(record);
        ensure!(
            !is_stale,
            hinted(
                "another command has just changed the deployment",
                "try again"
            )
        );
        let usable = match record.clone() {
            Some(record) if options.force => Some(without_lost_copies(record, &store).await?),
            whole => whole,
        };
        if let Some(record) = &usable {
            suggest_force(use_recorded_plugins(host, records, record, carried).await)?;
        }
        let remover = Remover {
            host,
            store: &store,
            definition: &definition,
            record: usable.as_ref(),
            archive: archive.as_ref(),
            options,
        };
        (remover.run_with_history(records).await).map_err(|error| definition.locate_failure(error))
    };
    let outcome = work.await;
    lock.release().await;
    outcome.map(|()| record)
}

async fn target_by_name(records: &Records, name: &str, namespace: &str) -> Result<Target> {
    let (store, record) = records.deployed(name, namespace).await?;
    let definition = suggest_force(as_deployed(record.clone()))?;
    Ok(Target {
        definition,
        store,
        record: Some(record),
        archive: None,
        carried: vec![],
    })
}

async fn target_from_archive(
    host: &Host,
    records: &Records,
    location: &Location,
    options: &RemoveOptions,
) -> Result<Target> {
    let runtime = &host.runtime;
    let policies = PolicyCheck::installed(host)?;
    let keep = match policies {
        Some(_) => Keep::Everything,
        None => Keep::Only(VALUES),
    };
    let mut opened = open_package(runtime, location, keep).await?;
    let carried = carried_plugins(&opened.definition.package, &opened.archive)?;
    use_package_plugins(host, &carried)?;
    let needs_content = |it| {
        kind_blocks(runtime.catalog(), it)
            .iter()
            .any(|block| block.owner.claim.keeps_content)
    };
    if policies.is_none()
        && opened
            .definition
            .package
            .components
            .iter()
            .any(needs_content)
    {
        opened = open_package(runtime, location, Keep::Everything).await?;
    }

    let definition = &opened.definition;
    let name = &definition.package.metadata.name;
    if options.force {
        discard_damaged(host, records, name, options).await?;
    }
    let (store, record) = match records.find(name, &options.namespace).await {
        // A package that never uses a cluster can be removed while the cluster does not answer.
        Err(error)
            if cause_of(&error).is_some()
                && !may_use_cluster(runtime.catalog(), &definition.package) =>
        {
            warn!("{error:#}");
            (records.store(name, &options.namespace)?, None)
        }
        found => found?,
    };
    if let Some(policies) = policies {
        let digest = opened.digest()?;
        if record.as_ref().is_none_or(|it| it.digest != digest) {
            policies.review_for_removal(runtime, &opened).await?;
        }
    }
    Ok(Target {
        definition: opened.definition,
        store,
        record,
        archive: Some(opened.archive),
        carried,
    })
}
