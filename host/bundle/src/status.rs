//! `bundle status`: the status of each package, and what the history expects beyond that.

use anyhow::{Context, Result, bail};
use davit_bootstrap::InitHooks;
use davit_deploy::package_status;
use davit_lifecycle::{Line, Verdict};
use davit_records::{History, Outcome, PackageOutcome, Record, Revision};

use crate::deployed::{
    ClusterUse, Deployed, bundle_of, bundle_version_of, deployment_in, is_init, last_deploy_of,
};
use crate::report::{BundleReport, DROPPED, package_line};
use crate::site::{HostSettings, Site};

pub async fn bundle_status(site: Site<'_>, name: &str) -> Result<BundleReport> {
    let mut deployed = Deployed::find(site, name, ClusterUse::Perhaps).await?;
    let history = deployed.history_if_readable().await.unwrap_or_default();
    let members = deployed.members(Some(&history)).await?;
    let last_deploy = history.since_removal().iter().rfind(|it| it.is_deploy());
    if members.is_empty() && last_deploy.is_none() {
        bail!(deployed.not_found().await);
    }
    let mut packages = vec![];
    for record in &members {
        let settings = HostSettings {
            namespace: record.namespace_override.clone(),
            ..HostSettings::default()
        };
        let plugins = members.iter().flat_map(|it| &it.definition.plugins);
        let mut foreign = Vec::from_iter(plugins.map(|it| it.name.clone()));
        foreign.retain(|name| record.definition.plugins.iter().all(|it| it.name != *name));
        let (host, records) = site.for_package(&settings, &foreign)?;
        let hooks = InitHooks::for_any_package(&host.runtime, &records);
        let name = &record.definition.metadata.name;
        let report = package_status(&host, &records, &hooks, name, &settings.namespace).await;
        let mut report = report.with_context(|| format!("cannot check the package {name}"))?;
        report.package = deployment_in(record);
        packages.push(report);
    }

    let mut items = stale_imports(site, &members, &history);
    if let Some(revision) = last_deploy {
        items.extend(unmet_packages(site, &deployed, revision).await?);
        let names = members.iter().map(deployment_in);
        for name in names.filter(|it| revision.dropped_packages.contains(it)) {
            items.push(package_line(
                &name,
                Verdict::Orphan,
                DROPPED.into(),
                site.secrets(),
            ));
        }
    }
    let recorded_version = members.last().map_or("", bundle_version_of);
    let version = history.in_use().map_or(recorded_version, |it| &it.version);
    let mut report = BundleReport::new(name, version, items, packages);
    if let Some(revision) = last_deploy.filter(|it| it.outcome != Outcome::Succeeded) {
        report.unfinished_version = Some(revision.version.clone());
        report.differs = true;
    }
    Ok(report)
}

/// Returns a line for each package that is not as the bundle's last deploy meant it to be.
async fn unmet_packages(
    site: Site<'_>,
    deployed: &Deployed<'_>,
    revision: &Revision,
) -> Result<Vec<Line>> {
    let mut lines = vec![];
    for package in &revision.packages {
        let found = deployed
            .record(&package.package, &package.namespace)
            .await?;
        let record = found.as_ref().map(|(_, record)| record);
        let (verdict, detail) = match (package.outcome, record) {
            (PackageOutcome::NotReached, _) => (
                Verdict::Missing,
                "the last deploy has not reached it".into(),
            ),
            (PackageOutcome::Unfinished, _) => (
                Verdict::Unhealthy,
                "its deploy is under way, or was killed".into(),
            ),
            (PackageOutcome::Failed, _) => (Verdict::Unhealthy, "its last deploy failed".into()),
            (_, None) => (Verdict::Missing, "it has been removed".into()),
            // Several bundles may hold the same init package.
            (_, Some(record)) if is_init(record) && record.digest == package.digest => continue,
            (_, Some(record)) => match bundle_of(record) {
                Some(own) if own == deployed.name() => continue,
                Some(other) => (
                    Verdict::Drifted,
                    format!("the bundle {other} has deployed it since"),
                ),
                None => (
                    Verdict::Drifted,
                    "it has been deployed without the bundle since".into(),
                ),
            },
        };
        lines.push(package_line(&package.name, verdict, detail, site.secrets()));
    }
    Ok(lines)
}

/// Returns a line for each import whose exporting package now has another value.
fn stale_imports(site: Site<'_>, members: &[Record], history: &History) -> Vec<Line> {
    let entry_of =
        |record: &Record| last_deploy_of(history, &deployment_in(record)).map(|(_, it)| it);
    let value =
        |record: &Record, name: &str| record.variables.named(name).map(|it| it.value.clone());
    let mut lines = vec![];
    for record in members {
        let Some(entry) = entry_of(record) else {
            continue;
        };
        for (name, provider) in &entry.imports {
            let exporter =
                (members.iter()).rfind(|it| entry_of(it).is_some_and(|it| it.name == *provider));
            if exporter.is_some_and(|it| value(it, name) != value(record, name)) {
                let detail = format!(
                    "the package {provider} now exports another {name}; deploy again to take it"
                );
                lines.push(package_line(
                    &entry.name,
                    Verdict::Drifted,
                    detail,
                    site.secrets(),
                ));
            }
        }
    }
    lines
}
