//! `package deploy` and `package plan`: the four steps, and the lock around the last two.

use anyhow::{Context, Result, ensure};
use davit_archive::Keep;
use davit_definition::{PackageKind, Phase};
use davit_lifecycle::{Host, Report, confirm, has_templates, warn_of_unread_values};
use davit_packaging::{Location, Opened, SKELETON, check_version, open_with_plugins};
use davit_records::Records;

use crate::earlier::Intent;
use crate::execute::Deployer;
use crate::hooks::{DeployHooks, NoHooks, hooks_for};
use crate::options::DeployOptions;
use crate::plan::DeployPlan;
use crate::policy::{PolicyCheck, Subject};
use crate::preview::report_of;
use crate::request::DeployRequest;
use crate::select::select;

/// Deploys the package at `location`. `hooks` are called only if they apply to that package.
pub async fn deploy(
    host: &Host,
    records: &Records,
    hooks: &dyn DeployHooks,
    location: &Location,
    options: &DeployOptions,
) -> Result<()> {
    let opened = open(host, location, options).await?;
    let package = &opened.definition.package;
    confirm(host, "Deploy", package)?;
    let components = select(host, package, &options.components)?;
    let hooks = hooks_for(package, hooks);
    plan_and_execute(DeployRequest {
        host,
        records,
        hooks,
        opened: &opened,
        components: &components,
        options,
    })
    .await
}

/// Returns what deploying the package at `location` would change. It changes nothing itself.
pub async fn preview(
    host: &Host,
    records: &Records,
    location: &Location,
    options: &DeployOptions,
) -> Result<Report> {
    let opened = open(host, location, options).await?;
    let package = &opened.definition.package;
    ensure!(
        package.kind != PackageKind::ZarfInitConfig,
        "an init package cannot be planned, since it makes what a plan needs"
    );
    let components = select(host, package, &options.components)?;
    let request = DeployRequest {
        host,
        records,
        hooks: &NoHooks,
        opened: &opened,
        components: &components,
        options,
    };
    let work = async {
        let policies = PolicyCheck::installed(host)?;
        let mut plan = DeployPlan::build(request, Intent::Preview).await?;
        plan.scope.object_sink = policies.as_ref().map(PolicyCheck::sink);
        let report = report_of(&plan).await?;
        if let Some(policies) = policies {
            policies.review(Subject::of(&plan), Some(&report)).await?;
        }
        Ok(report)
    };
    (work.await).map_err(|error| opened.definition.locate_failure(error))
}

/// Verifies the package and loads the plugins that it carries. The set of plugins is then fixed.
pub(crate) async fn open(
    host: &Host,
    location: &Location,
    options: &DeployOptions,
) -> Result<Opened> {
    let opened = open_with_plugins(host, location, Keep::Everything).await?;
    let package = &opened.definition.package;
    ensure!(
        package.build.architecture != SKELETON,
        "a skeleton cannot be deployed; import it instead"
    );
    if !options.skip_version_check {
        check_version(package)?;
    }
    Ok(opened)
}

/// Builds the plan and executes it, while no other command can change the deployment.
pub(crate) async fn plan_and_execute(request: DeployRequest<'_>) -> Result<()> {
    let policies = PolicyCheck::installed(request.host)?;
    let mut lock = request.record_store()?.lock()?;
    let work = async {
        let mut plan = DeployPlan::build(request, Intent::Deploy(&mut lock)).await?;
        if let Some(policies) = policies {
            enforce(policies, &mut plan).await?;
        }
        Deployer::execute(plan, &mut lock).await
    };
    let outcome = work.await;
    lock.release().await;
    outcome.map_err(|error| request.opened.definition.locate_failure(error))?;

    // Values that no plugin has read may still have a use: they are recorded for `onRemove`
    // templates, and a component that `--resume` skipped has read them in an earlier deploy.
    let has_removal_templates = request
        .components
        .iter()
        .any(|it| has_templates(it, Phase::Remove));
    if !request.options.resume && !has_removal_templates {
        warn_of_unread_values(&request.host.runtime, &request.options.values.tree);
    }
    Ok(())
}

/// Has the policies judge `plan`, and makes its kinds submit to them whatever else they will apply.
async fn enforce(policies: PolicyCheck, plan: &mut DeployPlan<'_>) -> Result<()> {
    plan.scope.object_sink = Some(policies.sink());
    let mut report = None;
    if plan.request.package().kind != PackageKind::ZarfInitConfig {
        let placed = plan.request.host.runtime.placed();
        let planned = placed.keeping_reservations(report_of(plan)).await;
        report = Some(planned.context("cannot make the plan that the policies judge")?);
    }
    let sink = policies.review(Subject::of(plan), report.as_ref()).await?;
    plan.scope.object_sink = Some(sink);
    Ok(())
}
