//! `package deploy` and `package plan`: the four steps, and the lock around the last two.

use anyhow::{Context, Result, ensure};
use davit_archive::Keep;
use davit_definition::{Component, PackageKind, Phase};
use davit_lifecycle::{Host, Report, has_templates, warn_of_unread_values};
use davit_packaging::{Location, Opened, SKELETON, check_version, open_with_plugins};
use davit_records::{Lock, Records};

use crate::confirmation::confirm_deploy;
use crate::earlier::Intent;
use crate::execute::Deployer;
use crate::hooks::{DeployHooks, hooks_for};
use crate::options::DeployOptions;
use crate::plan::DeployPlan;
use crate::policy::{PolicyCheck, Subject};
use crate::preview::{report_before_deploy, report_of};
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
    let components = select_to_deploy(host, &opened, options)?;
    let request = DeployRequest {
        hooks: hooks_for(&opened.definition.package, hooks),
        ..DeployRequest::new(host, records, &opened, &components, options, Some(location))
    };
    plan_and_execute(request, confirm_deploy).await
}

/// Selects the components, once it is certain that the operator can be asked to confirm.
pub(crate) fn select_to_deploy<'a>(
    host: &Host,
    opened: &'a Opened,
    options: &DeployOptions,
) -> Result<Vec<&'a Component>> {
    if let Some(operator) = &host.operator {
        operator.check_present("Deploy")?;
    }
    select(host, &opened.definition.package, &options.components)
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
    preview_request(DeployRequest::new(
        host,
        records,
        &opened,
        &components,
        options,
        Some(location),
    ))
    .await
}

/// Runs the checks of a deploy, and returns what it would change.
pub(crate) async fn preview_request(request: DeployRequest<'_>) -> Result<Report> {
    let work = async {
        let policies = PolicyCheck::installed(request.host)?;
        let mut plan = DeployPlan::build(request, Intent::Preview).await?;
        plan.scope.object_sink = policies.as_ref().map(PolicyCheck::sink);
        let report = report_of(&plan).await?;
        if let Some(policies) = policies {
            policies.review(Subject::of(&plan), Some(&report)).await?;
        }
        Ok(report)
    };
    (work.await).map_err(|error| request.opened.definition.locate_failure(error))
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

/// Builds the plan and executes it, while no other command can change the deployment. `approve` sees
/// the plan in between, and can refuse it.
pub(crate) async fn plan_and_execute<'a>(
    request: DeployRequest<'a>,
    approve: impl AsyncFnOnce(&DeployPlan<'a>) -> Result<()>,
) -> Result<()> {
    let mut lock = request.record_store()?.lock()?;
    let work = async {
        let plan = checked_plan(request, &mut lock).await?;
        approve(&plan).await?;
        execute(plan, &mut lock).await
    };
    let outcome = work.await;
    lock.release().await;
    outcome
}

/// Builds the plan, and has the policies judge it.
pub(crate) async fn checked_plan<'a>(
    request: DeployRequest<'a>,
    lock: &mut Lock,
) -> Result<DeployPlan<'a>> {
    let work = async {
        let policies = PolicyCheck::installed(request.host)?;
        let mut plan = DeployPlan::build(request, Intent::Deploy(lock)).await?;
        if let Some(policies) = policies {
            enforce(policies, &mut plan).await?;
        }
        Ok(plan)
    };
    (work.await).map_err(|error| request.opened.definition.locate_failure(error))
}

pub(crate) async fn execute(plan: DeployPlan<'_>, lock: &mut Lock) -> Result<()> {
    let request = plan.request;
    let outcome = Deployer::execute(plan, lock).await;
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
        let planned = report_before_deploy(plan).await;
        report = Some(planned.context("cannot make the plan that the policies judge")?);
    }
    let sink = policies.review(Subject::of(plan), report.as_ref()).await?;
    plan.scope.object_sink = Some(sink);
    Ok(())
}
