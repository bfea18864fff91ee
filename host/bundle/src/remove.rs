//! `bundle remove`. Each package is removed from its own record, so the bundle's archive is not needed.

use anyhow::{Context, Result, bail};
use davit_archive::Keep;
use davit_base::interrupt;
use davit_bootstrap::remove_and_purge;
use davit_deploy::RemoveOptions;
use davit_packaging::Location;
use davit_records::{
    BundledPackage, History, HistoryWriter, MissingNamespace, Operation, PackageOutcome, Record,
    Revision,
};
use tracing::{info, warn};

use crate::bundle::{Bundle, check_package_name};
use crate::deployed::{
    ClusterUse, Deployed, bundle_of, bundle_version_of, deployment_in, last_deploy_of,
};
use crate::open::{BundleSource, open_bundle};
use crate::site::{HostSettings, Site};

#[derive(Default)]
pub struct RemoveBundle {
    /// The names of the packages to remove. Empty for all.
    pub packages: Vec<String>,
    pub options: RemoveOptions,
}

/// What becomes of a removed package's images in the cluster's registry.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Images {
    Stay,
    /// Those that nothing else uses are deleted.
    Purged,
}

/// Removes a bundle's packages in the reverse of their order, unless `approve` refuses their names.
/// `source` is the name of a deployed bundle, or a built one.
pub async fn remove_bundle(
    site: Site<'_>,
    source: &BundleSource,
    request: &RemoveBundle,
    approve: impl FnOnce(&str, &[String]) -> Result<()>,
) -> Result<()> {
    let mut bundle = None;
    if source.location.deployed_name()?.is_none() {
        bundle = Some(
            open_bundle(&site.host.runtime, source, Keep::Small)
                .await?
                .bundle,
        );
    }
    let name = bundle
        .as_ref()
        .map_or(source.location.source.as_str(), Bundle::name);
    let mut deployed = Deployed::find(site, name, ClusterUse::Perhaps).await?;
    let mut lock = deployed.store.lock()?;
    let work = async {
        deployed
            .extend_lock(&mut lock, MissingNamespace::Leave)
            .await?;
        let history = deployed.history_if_readable().await;
        let members = deployed.members(history.as_ref()).await?;
        let candidates = match &bundle {
            Some(bundle) => in_archive(bundle, &deployed, &request.packages).await?,
            None => by_name(&members, history.as_ref(), &request.packages)?,
        };
        if candidates.is_empty() && members.is_empty() {
            bail!(deployed.not_found().await);
        }
        warn_of_what_stays(&members, &candidates, history.as_ref(), request);
        if candidates.is_empty() {
            return Ok(());
        }
        approve(
            name,
            &Vec::from_iter(candidates.iter().rev().map(deployment_in)),
        )?;
        let images = if request.options.purge {
            Images::Purged
        } else {
            Images::Stay
        };
        remove_with_history(site, &mut deployed, &candidates, &request.options, images).await
    };
    let outcome = work.await;
    lock.release().await;
    outcome
}

/// Returns the name that a deployed package has in its bundle.
fn entry_name<'a>(record: &'a Record, history: Option<&'a History>) -> &'a str {
    let last = history.and_then(|it| last_deploy_of(it, &deployment_in(record)));
    last.map_or(&record.definition.metadata.name, |(_, it)| &it.name)
}

fn by_name(
    members: &[Record],
    history: Option<&History>,
    wanted: &[String],
) -> Result<Vec<Record>> {
    let names = Vec::from_iter(members.iter().map(|it| entry_name(it, history)));
    for name in wanted.iter().filter(|_| !members.is_empty()) {
        check_package_name("--packages", name, &names)?;
    }
    let is_wanted = |record: &&Record| {
        let name = entry_name(record, history);
        wanted.is_empty() || wanted.iter().any(|it| it.eq_ignore_ascii_case(name))
    };
    Ok(members.iter().filter(is_wanted).cloned().collect())
}

/// Returns the records of the archive's packages. One that another bundle has deployed since is taken only
/// if it is `wanted` by name.
async fn in_archive(
    bundle: &Bundle,
    deployed: &Deployed<'_>,
    wanted: &[String],
) -> Result<Vec<Record>> {
    for name in wanted {
        check_package_name("--packages", name, &bundle.package_names())?;
    }
    let mut records = Vec::<Record>::new();
    for member in &bundle.members {
        let name = &member.entry.name;
        let is_named = wanted.iter().any(|it| it.eq_ignore_ascii_case(name));
        let is_repeated = records
            .iter()
            .any(|it| deployment_in(it) == member.deployment());
        if is_repeated || (!wanted.is_empty() && !is_named) {
            continue;
        }
        let Some((_, record)) = deployed.record_of(member).await? else {
            info!("the package {name} is not deployed");
            continue;
        };
        match bundle_of(&record) {
            Some(other) if other != bundle.name() && !is_named => {
                warn!(
                    "keeping the package {name}, which the bundle {other} has deployed; --packages {name} removes it"
                );
            }
            _ => records.push(record),
        }
    }
    Ok(records)
}

fn warn_of_what_stays(
    members: &[Record],
    removed: &[Record],
    history: Option<&History>,
    request: &RemoveBundle,
) {
    let removed_names = Vec::from_iter(removed.iter().map(|it| entry_name(it, history)));
    for record in members {
        let deployment = deployment_in(record);
        if removed.iter().any(|it| deployment_in(it) == deployment) {
            continue;
        }
        if request.packages.is_empty() {
            warn!(
                "the package {deployment} stays, since it is not in this archive; remove the bundle by its name"
            );
        }
        let last = history.and_then(|it| last_deploy_of(it, &deployment));
        for (name, provider) in last.iter().flat_map(|(_, it)| &it.imports) {
            if removed_names.contains(&provider.as_str()) {
                warn!("the package {deployment} depends on {provider}, for {name}");
            }
        }
    }
}

/// Removes `packages` from the last to the first, as a revision of the bundle's history.
pub(crate) async fn remove_with_history(
    site: Site<'_>,
    deployed: &mut Deployed<'_>,
    packages: &[Record],
    options: &RemoveOptions,
    images: Images,
) -> Result<()> {
    let history = deployed.history_if_readable().await;
    let members = deployed.members(history.as_ref()).await?;
    let mut others = Vec::from_iter(members.iter().map(deployment_in));
    others.retain(|name| packages.iter().all(|it| deployment_in(it) != *name));
    let last_good = history.as_ref().and_then(History::last_good);
    let recorded_version = packages.last().map_or("", bundle_version_of);
    let entry = |record: &Record| BundledPackage {
        name: entry_name(record, history.as_ref()).into(),
        package: record.definition.metadata.name.clone(),
        namespace: record.namespace_override.clone(),
        version: record.version().into(),
        digest: record.digest.clone(),
        components: record
            .components
            .iter()
            .map(|it| it.definition.name.clone())
            .collect(),
        ..BundledPackage::default()
    };
    let revision = Revision {
        package: deployed.name().into(),
        operation: Operation::Remove,
        version: last_good.map_or(recorded_version, |it| &it.version).into(),
        digest: last_good.map(|it| it.digest.clone()).unwrap_or_default(),
        other_components: others,
        packages: packages.iter().rev().map(entry).collect(),
        ..Revision::default()
    };
    let mut writer = HistoryWriter::new(history.as_ref(), revision);
    let work = async {
        for (index, record) in packages.iter().rev().enumerate() {
            interrupt::check()?;
            writer.revision.packages[index].outcome = PackageOutcome::Unfinished;
            writer.save(&deployed.store).await;
            let name = &writer.revision.packages[index].name;
            info!(
                "removing the package {name} ({} of {})",
                index + 1,
                packages.len()
            );
            let removed = remove_package(site, record, packages, options.clone(), images).await;
            writer.revision.packages[index].outcome = match removed {
                Ok(()) => PackageOutcome::Removed,
                Err(_) => PackageOutcome::Failed,
            };
            removed?;
        }
        Ok(())
    };
    let outcome = work.await;
    writer
        .finish(&deployed.store, &outcome, site.secrets())
        .await;
    outcome
}

/// Removes the package of `record`. `all` are the packages that the command may work on.
pub(crate) async fn remove_package(
    site: Site<'_>,
    record: &Record,
    all: &[Record],
    options: RemoveOptions,
    images: Images,
) -> Result<()> {
    let name = &record.definition.metadata.name;
    let settings = HostSettings {
        namespace: record.namespace_override.clone(),
        timeout: None,
        may_ask: true,
    };
    let plugins =
        |it: &Record| Vec::from_iter(it.definition.plugins.iter().map(|it| it.name.clone()));
    let own = plugins(record);
    let foreign = Vec::from_iter(all.iter().flat_map(plugins).filter(|it| !own.contains(it)));
    let (host, records) = site.for_package(&settings, &foreign)?;
    let location = Location {
        source: name.clone(),
        ..Location::default()
    };
    let options = RemoveOptions {
        namespace: settings.namespace,
        is_confirmed: true,
        ..options
    };
    let removed = match images {
        Images::Purged => remove_and_purge(&host, &records, &location, &options).await,
        Images::Stay => {
            (davit_deploy::remove(&host, &records, &location, &options).await).map(drop)
        }
    };
    removed.with_context(|| format!("cannot remove the package {name}"))
}
