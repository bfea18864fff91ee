//! Asking the operator to confirm a deploy, once its checks have passed and its inputs are known.

use anyhow::{Result, ensure};
use davit_archive::{SBOM_FILES, SBOMS};
use davit_base::{MASK, interrupt};
use davit_definition::values::Tree;
use davit_definition::{PackageKind, Variables, mask_url_logins};
use davit_lifecycle::{
    DeployTarget, Proposal, Purpose, Report, ShownVariable, SignatureState, requests_for,
    used_blocks,
};
use davit_runtime::GrantPhase;

use crate::inputs::Origin;
use crate::plan::DeployPlan;
use crate::preview::report_before_deploy;

/// Fails unless the operator agrees to `plan`. Without an operator, nothing is asked.
pub(crate) async fn confirm_deploy(plan: &DeployPlan<'_>) -> Result<()> {
    confirm_with_failure_note(plan, None).await
}

/// Like [`confirm_deploy`]. `after_failure` says what becomes of the package if the deploy fails.
pub(crate) async fn confirm_with_failure_note(
    plan: &DeployPlan<'_>,
    after_failure: Option<String>,
) -> Result<()> {
    let Some(operator) = &plan.request.host.operator else {
        return Ok(());
    };
    let is_confirmed = operator.confirm_deploy(&proposal(plan, after_failure).await?)?;
    ensure!(is_confirmed, "cancelled; nothing was changed");
    Ok(())
}

async fn proposal<'a>(
    plan: &DeployPlan<'a>,
    after_failure: Option<String>,
) -> Result<Proposal<'a>> {
    let request = plan.request;
    let runtime = &request.host.runtime;
    let record = &plan.earlier.record;
    let opened = request.opened;
    let target = match plan.cluster {
        Some(_) => DeployTarget::Cluster(runtime.cluster().description().await?),
        None if plan.phases.needs_cluster() => DeployTarget::NewCluster,
        None => DeployTarget::Host,
    };
    let signature = match opened.signer_name()? {
        Some(signer) => SignatureState::Verified(signer),
        None if opened.is_signed => SignatureState::Unchecked,
        None => SignatureState::Absent,
    };
    let entries = opened.archive.names();
    let blocks = used_blocks(runtime.catalog(), request.components, Purpose::Deploy);
    Ok(Proposal {
        package: request.package().masked(),
        components: plan.scope.chosen.to_vec(),
        replaced_version: (!record.components.is_empty()).then(|| record.version().into()),
        target,
        namespace: request.options.namespace.clone(),
        signature,
        has_sboms: (entries.iter()).any(|it| it == SBOMS || it.starts_with(SBOM_FILES)),
        after_failure,
        variables: shown_variables(plan),
        value_paths: leaf_paths(&plan.given.values.tree),
        plugins: requests_for(&blocks, GrantPhase::Deploy),
        plan: report_or_reason(plan).await?,
    })
}

/// A deploy may succeed although it cannot be planned, so that only has the reason shown.
async fn report_or_reason(plan: &DeployPlan<'_>) -> Result<Result<Report, String>> {
    if plan.request.package().kind == PackageKind::ZarfInitConfig {
        return Ok(Err("an init package cannot be planned".into()));
    }
    let report = report_before_deploy(plan).await;
    interrupt::check()?;
    let secrets = &plan.request.host.runtime.services().secrets;
    Ok(report.map_err(|error| mask_url_logins(&secrets.mask_message(&format!("{error:#}")))))
}

/// Returns the declared variables, and any others that are given.
fn shown_variables(plan: &DeployPlan<'_>) -> Vec<ShownVariable> {
    let secrets = &plan.request.host.runtime.services().secrets;
    let mut shown = vec![];
    for (marker, assigned) in plan.scope.variables.iter() {
        let name = Variables::short_name(marker);
        let Some(origin) = origin_of(plan, name).filter(|_| name != marker) else {
            continue;
        };
        let value = if assigned.sensitive && !assigned.is_file && !assigned.value.is_empty() {
            MASK.into()
        } else {
            mask_url_logins(&secrets.mask(&assigned.value))
        };
        shown.push(ShownVariable {
            name: name.into(),
            value,
            origin,
        });
    }
    shown
}

/// Says where the value of the variable `name` comes from, unless it is neither given nor declared.
fn origin_of(plan: &DeployPlan<'_>, name: &str) -> Option<String> {
    if let Some(origin) = plan.given.origin(name) {
        return Some(match origin {
            Origin::Kept => "kept".into(),
            Origin::Revision(number) => format!("revision {number}"),
            Origin::Flag => "flag or config".into(),
            Origin::SecretFlag => "file or environment".into(),
        });
    }
    let mut declared = plan.request.package().variables.iter();
    let variable = declared.find(|it| it.declaration.name.eq_ignore_ascii_case(name))?;
    Some(match plan.inherited.named(name) {
        Some(_) if variable.from_package.is_empty() => "an earlier output".into(),
        Some(_) => format!("package {}", variable.from_package),
        None if plan.inputs.variables.contains_key(name) => "typed".into(),
        None => "default".into(),
    })
}

/// Returns the path of each value in `tree` that is no mapping of further values.
fn leaf_paths(tree: &Tree) -> Vec<String> {
    let mut paths = vec![];
    for (key, value) in tree {
        match value.as_object().filter(|inner| !inner.is_empty()) {
            Some(inner) => {
                paths.extend(leaf_paths(inner).iter().map(|path| format!(".{key}{path}")))
            }
            None => paths.push(format!(".{key}")),
        }
    }
    paths
}
