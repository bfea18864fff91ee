//! The checks that going back would undo a deploy, and do no more. Nobody sees the plan of an
//! automatic rollback, so they are made before the deploy.
//!
//! A `way_back` is the plan of the rollback from the state before the deploy. It thus lists what the
//! earlier revision owns, and what going back would do beyond undoing the deploy.

use std::collections::HashSet;

use anyhow::{Context, Result, ensure};
use davit_base::hinted;
use davit_lifecycle::{Line, Report, Verdict};
use davit_records::Revision;
use davit_runtime::Origin;

use crate::options::DeployOptions;
use crate::plan::DeployPlan;
use crate::preview::report_before_deploy;

/// How many of a plan's items a refusal names.
const MAX_NAMED_ITEMS: usize = 5;

fn lines(report: &Report) -> impl Iterator<Item = &Line> {
    report.components.iter().flat_map(|section| &section.items)
}

fn first_subjects<'a>(lines: impl Iterator<Item = &'a Line>) -> String {
    let subjects = lines.map(|it| it.subject.as_str()).take(MAX_NAMED_ITEMS);
    Vec::from_iter(subjects).join(", ")
}

/// Returns `revision` without the components that have been removed since. Fails if the deploy changes
/// a deployed component that the revision's package could not bring back.
pub(super) fn revision_as_deployed(revision: &Revision, plan: &DeployPlan<'_>) -> Result<Revision> {
    let mut revision = revision.clone();
    let record = &plan.earlier.record;
    (revision.components).retain(|name| record.component(name).is_some());
    let request = plan.request;
    for name in &revision.other_components {
        let is_changed = request.selects(name) || request.removes(name);
        ensure!(
            !is_changed || record.component(name).is_none(),
            hinted(
                format!(
                    "the component {name} is from before revision {}, which could not bring it back",
                    revision.number
                ),
                "leave the component as it is, or deploy without --atomic"
            )
        );
    }
    (revision.other_components).retain(|name| record.component(name).is_some());
    Ok(revision)
}

/// Fails if going back to `revision` would change more than the deploy has.
pub(super) fn check_undoes_only_the_deploy(
    revision: &Revision,
    way_back: &Report,
    options: &DeployOptions,
) -> Result<()> {
    let number = revision.number;
    ensure!(
        !(revision.inputs.is_partial && way_back.differs),
        hinted(
            format!("the known inputs of revision {number} do not give what is deployed"),
            "deploy that version once more with its inputs, or deploy without --atomic"
        )
    );
    check_deletes_no_orphans(way_back, options)
}

/// Fails if going back would delete what earlier versions have left, unless the deploy prunes that.
pub(crate) fn check_deletes_no_orphans(way_back: &Report, options: &DeployOptions) -> Result<()> {
    let orphans = first_subjects(lines(way_back).filter(|it| it.verdict == Verdict::Delete));
    ensure!(
        orphans.is_empty() || options.prune,
        hinted(
            format!(
                "going back would also delete what other versions have left, such as {orphans}"
            ),
            "pass --prune if that may go"
        )
    );
    Ok(())
}

/// Fails if the deploy takes over something that exists and is not the package's, such as a release
/// that Helm has installed or a file of the host. Going back would delete that. A new package has no
/// `way_back`.
pub(crate) async fn check_takes_nothing_over(
    plan: &DeployPlan<'_>,
    way_back: Option<&Report>,
) -> Result<()> {
    let forward = report_before_deploy(plan).await;
    let forward = forward.context("the deploy cannot be planned")?;
    let owned: HashSet<_> = (way_back.into_iter().flat_map(lines).map(|it| &it.subject)).collect();
    let kinds = plan.request.host.runtime.catalog().kinds();
    let mut taken = vec![];
    for section in &forward.components {
        let deployed = plan.earlier.record.component(&section.name);
        let is_at_risk = |line: &&Line| {
            let Some(kind) = kinds.iter().find(|it| it.claim.key == line.key) else {
                return false;
            };
            // What a kind has only pushed to a server stays there.
            let only_pushes = kind.claim.mirrors.is_some() && kind.claim.mirrors_key.is_none();
            // Another party's plan need not list what is unchanged, and so all that it owns.
            let may_own_more = kind.plugin.origin != Origin::BuiltIn
                && deployed.is_some_and(|it| it.definition.blocks.contains_key(&line.key));
            let exists = matches!(
                line.verdict,
                Verdict::Modify | Verdict::Keep | Verdict::Delete
            );
            // What a deployed component prunes is its own, such as a release that it has dropped.
            let is_pruned =
                line.verdict == Verdict::Delete && deployed.is_some() && plan.request.options.prune;
            exists && !is_pruned && !owned.contains(&line.subject) && !only_pushes && !may_own_more
        };
        taken.extend(section.items.iter().filter(is_at_risk));
    }
    let taken = first_subjects(taken.into_iter());
    ensure!(
        taken.is_empty(),
        hinted(
            format!(
                "the deploy takes over what exists already, and going back would delete it: {taken}"
            ),
            "deploy this version without --atomic"
        )
    );
    Ok(())
}
