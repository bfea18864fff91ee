//! `bundle deploy --atomic`: taking all packages back when one fails.

use anyhow::{Context, Result, bail, ensure};
use davit_base::{hinted, interrupt};
use davit_deploy::{RemoveOptions, failure_after_way_back};
use davit_records::{Lock, Revision};
use tracing::{info, warn};

use crate::deployed::{Deployed, bundle_of, deployment_in, deployment_of, is_init};
use crate::execute::{WaysBack, execute};
use crate::open::BundleSource;
use crate::plan::BundlePlan;
use crate::remove::{Images, remove_with_history};
use crate::request::BundleOptions;
use crate::rollback::BundleRollback;

const NO_WAY_BACK: &str = "--atomic would have no way back";

/// Executes `plan`, and changes nothing unless the way back is open. `sources` are those of this bundle
/// and of the earlier one.
pub(crate) async fn deploy_atomically(
    mut plan: BundlePlan<'_>,
    deployed: &mut Deployed<'_>,
    lock: &mut Lock,
    sources: [&BundleSource; 2],
    approve: impl AsyncFnOnce(&BundlePlan) -> Result<()>,
) -> Result<()> {
    let site = plan.request.site;
    let rollback = open_earlier(&plan, deployed, sources)
        .await
        .context(NO_WAY_BACK)?;
    let mut way_back = None;
    let mut reports = WaysBack::new();
    let mut outcome = "removed again".to_owned();
    if let Some(rollback) = &rollback {
        outcome = format!("rolled back to revision {}", rollback.revision().number);
        let back = BundlePlan::build(rollback.request(site), deployed)
            .await
            .context(NO_WAY_BACK)?;
        reports = plan_ways_back(&plan, &back).await.context(NO_WAY_BACK)?;
        way_back = Some(back);
    }
    plan.after_failure = Some(outcome.clone());
    approve(&plan).await?;
    let Err(failure) = execute(&plan, deployed, lock, Some(&reports)).await else {
        return Ok(());
    };
    if interrupt::check().is_err() {
        warn!("an interrupted deploy is not taken back; use `davit bundle rollback`");
        return Err(failure);
    }
    warn!("taking the deploy back, since it has failed: {failure:#}");
    let taken_back = match &way_back {
        Some(back) => execute(back, deployed, lock, None).await,
        None => remove_new_packages(&plan, deployed).await,
    };
    Err(failure_after_way_back(
        "bundle", &outcome, failure, taken_back,
    ))
}

/// Opens the bundle of the last good revision. Returns `None` if the bundle is new here.
async fn open_earlier(
    plan: &BundlePlan<'_>,
    deployed: &Deployed<'_>,
    [own, earlier]: [&BundleSource; 2],
) -> Result<Option<BundleRollback>> {
    let request = plan.request;
    ensure!(
        !deployed.awaits_cluster(),
        "the cluster does not answer, so it is not known what is deployed there"
    );
    let history = plan
        .history
        .as_ref()
        .context("the history cannot be read")?;
    // The plan has done without the members if it could not read them.
    deployed.members(Some(history)).await?;
    let revision = history.last_good().map(|it| as_deployed(it, plan));
    check_restores_all(plan, revision.as_ref())?;
    let Some(revision) = revision else {
        return Ok(None);
    };
    info!("checking the way back to revision {}", revision.number);
    let is_same = revision.digest == request.bundle.provenance.digest;
    let options = BundleOptions {
        skip_version_check: request.options.skip_version_check,
        ..BundleOptions::default()
    };
    let source = if is_same { own } else { earlier };
    let opened = BundleRollback::open(request.site, revision, source, "--rollback-from", options);
    opened.await.map(Some)
}

/// Returns `revision` as the way back to what is deployed now: without the packages that have left the
/// bundle since, and sparing those that have joined it.
fn as_deployed(revision: &Revision, plan: &BundlePlan<'_>) -> Revision {
    let mut revision = revision.clone();
    let mut members = Vec::from_iter(plan.members.iter().map(deployment_in));
    // Other bundles may have deployed the same init package since.
    let init = plan
        .selected()
        .filter(|(member, step)| member.is_init() && step.record.is_some());
    members.extend(init.map(|(member, _)| member.deployment()));
    (revision.packages).retain(|it| members.contains(&deployment_of(it)));
    members.retain(|name| {
        revision
            .packages
            .iter()
            .all(|it| deployment_of(it) != *name)
    });
    revision.other_components = members;
    revision
}

/// Fails if the deploy changes or removes a deployed package that `revision` could not bring back.
fn check_restores_all(plan: &BundlePlan<'_>, revision: Option<&Revision>) -> Result<()> {
    let request = plan.request;
    let changed = plan.selected().filter_map(|(_, step)| step.record.as_ref());
    let removed = plan.members.iter().filter(|it| request.removes(it));
    for record in changed.chain(removed).filter(|it| !is_init(it)) {
        let deployment = deployment_in(record);
        let mut restored = revision.iter().flat_map(|it| &it.packages);
        if restored.any(|it| deployment_of(it) == deployment) {
            continue;
        }
        let reason = match revision {
            _ if bundle_of(record) != Some(request.bundle.name()) => "not by this bundle".into(),
            Some(revision) => format!("not by revision {}", revision.number),
            None => "no deploy of the bundle is known to have succeeded".into(),
        };
        bail!(hinted(
            format!("the package {deployment} is deployed, but {reason}"),
            "deploy this version without --atomic"
        ));
    }
    Ok(())
}

/// Plans the rollback of each package that the deploy may change, from the present state.
async fn plan_ways_back(forward: &BundlePlan<'_>, back: &BundlePlan<'_>) -> Result<WaysBack> {
    let mut reports = WaysBack::new();
    for (member, step) in back.selected().filter(|(member, _)| !member.is_init()) {
        let deployment = member.deployment();
        if forward
            .selected()
            .any(|(it, _)| it.deployment() == deployment)
        {
            let deploy = step.prepare(back.request, member)?;
            let report = deploy.with(async |it| it.preview().await).await;
            let name = &member.entry.name;
            reports.insert(
                deployment,
                report.with_context(|| format!("the package {name}"))?,
            );
        }
    }
    Ok(reports)
}

/// Removes what the first deploy of a bundle has added. An init package stays.
async fn remove_new_packages(plan: &BundlePlan<'_>, deployed: &mut Deployed<'_>) -> Result<()> {
    let history = deployed.history_if_readable().await;
    let mut added = deployed.members(history.as_ref()).await?;
    let is_new = |name: String| {
        plan.selected()
            .any(|(it, step)| it.deployment() == name && step.record.is_none())
    };
    added.retain(|it| !is_init(it) && is_new(deployment_in(it)));
    let options = RemoveOptions {
        purge: true,
        skip_version_check: true,
        ..RemoveOptions::default()
    };
    remove_with_history(plan.request.site, deployed, &added, &options, Images::Stay).await
}
