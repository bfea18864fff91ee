//! What a deploy would change, for `package plan` and for policies. This calls each kind's `plan`
//! instead of its `deploy`.

mod component;
mod guessing;
mod leftovers;

use std::collections::HashSet;

use anyhow::{Context, Result};
use davit_base::Secrets;
use davit_definition::{Action, Stage};
use davit_lifecycle::{
    ComponentStatus, Line, Report, Section, Verdict, action_block, action_label, add_built_ins,
};
use davit_records::RecordedComponent;
use davit_runtime::{Block, Runtime, Scope};

use crate::hooks::component_scope;
use crate::placed::plan_orphaned_files;
use crate::plan::DeployPlan;
use crate::resume::{fingerprint_of, is_unchanged};
use component::Outlook;

/// Returns what executing `plan` would change. It changes nothing itself.
pub(crate) async fn report_of(plan: &DeployPlan<'_>) -> Result<Report> {
    let runtime = &plan.request.host.runtime;
    Previewer { runtime, plan }.report().await
}

/// Like [`report_of`], for a plan that is executed afterwards.
pub(crate) async fn report_before_deploy(plan: &DeployPlan<'_>) -> Result<Report> {
    let placed = plan.request.host.runtime.placed();
    placed.keeping_reservations(report_of(plan)).await
}

/// Asks the kinds what a [`DeployPlan`] would change.
struct Previewer<'a> {
    runtime: &'a Runtime,
    plan: &'a DeployPlan<'a>,
}

impl Previewer<'_> {
    async fn report(&self) -> Result<Report> {
        let DeployPlan {
            request, earlier, ..
        } = self.plan;
        // What is deployed now may hold the secrets of earlier deploys, and the report shows it.
        earlier.record.variables.hide(self.secrets());
        let mut scope = self.plan.scope.clone();
        scope.flags.insert("provisional".into(), false.into());

        let mut sections = self.selected_sections(&mut scope).await?;
        for recorded in &earlier.record.components {
            if !request.selects(&recorded.definition.name) {
                sections.push(self.unselected_section(recorded, &scope).await?);
            }
        }
        plan_orphaned_files(*request, &earlier.store, &mut sections)?;
        remove_repeated_additions(&mut sections);
        let is_deployed = !earlier.record.components.is_empty();
        let earlier_version = is_deployed.then(|| earlier.record.version().to_owned());
        Ok(Report::new(request.package(), earlier_version, sections))
    }

    /// Leaves in `scope` the variables and values that the components are expected to set.
    async fn selected_sections(&self, scope: &mut Scope) -> Result<Vec<Section>> {
        let DeployPlan {
            request,
            phases,
            earlier,
            cluster,
            ..
        } = self.plan;
        let mut sections = vec![];
        let mut outlook = Outlook::default();
        for (index, component) in request.components.iter().enumerate() {
            let is_in_cluster = index >= phases.before_cluster.len();
            let mut own_scope = component_scope(request.hooks, component, scope);
            if is_in_cluster && let Some(cluster) = cluster {
                add_built_ins(
                    self.runtime.services(),
                    &mut own_scope,
                    component,
                    Some(&cluster.state),
                )?;
            }
            let fingerprint = fingerprint_of(*request, component, &own_scope)?;
            let standing = match earlier.record.component(&component.name) {
                None => ComponentStatus::New,
                Some(recorded) if is_unchanged(recorded, &fingerprint) => {
                    ComponentStatus::Unchanged
                }
                Some(_) => ComponentStatus::Changed,
            };
            outlook.awaits_cluster = is_in_cluster && cluster.is_none();
            let items = self
                .plan_component(component, standing, &mut own_scope, &mut outlook)
                .await;
            let items =
                items.with_context(|| format!("the component {} would fail", component.name))?;
            sections.push(Section {
                name: component.name.clone(),
                standing,
                items,
            });
            scope.variables = own_scope.variables;
            scope.values = own_scope.values;
        }
        Ok(sections)
    }

    /// Describes a component that is deployed, but not part of this deploy.
    async fn unselected_section(
        &self,
        recorded: &RecordedComponent,
        scope: &Scope,
    ) -> Result<Section> {
        let request = self.plan.request;
        let definition = &recorded.definition;
        let standing = match request.package().component(&definition.name) {
            _ if request.removes(&definition.name) => ComponentStatus::Removed,
            // A rollback prunes, but leaves an orphan that its revision has left too.
            None if request.restoring.is_none() => ComponentStatus::Orphan,
            _ => ComponentStatus::NotChosen,
        };
        let mut items = vec![];
        if standing != ComponentStatus::NotChosen {
            items = self
                .plan_leftovers(recorded, definition.blocks.keys().cloned().collect(), scope)
                .await?;
        }
        if standing == ComponentStatus::Removed {
            let stages = [Stage::Before, Stage::After, Stage::OnSuccess];
            let actions = stages
                .into_iter()
                .flat_map(|stage| definition.actions.on_remove.list(stage));
            items.extend(actions.filter_map(|action| self.action_line(action)));
        }
        Ok(Section {
            name: definition.name.clone(),
            standing,
            items,
        })
    }

    /// Calls `plan` of the plugin that claims the block.
    async fn plan_block(
        &self,
        block: Block<'_>,
        earlier: Option<&RecordedComponent>,
        scope: &Scope,
    ) -> Result<Vec<Line>> {
        let claim = block.owner.claim;
        let notes = scope
            .component
            .as_ref()
            .and_then(|name| self.plan.earlier.store.notes(name, claim.state()));
        let state = earlier.and_then(|it| it.state.get(claim.state()));
        let changes = self
            .runtime
            .plan(
                block,
                state,
                &Scope {
                    notes,
                    state_version: earlier
                        .and_then(|it| it.state_versions.get(claim.state()).cloned()),
                    ..scope.clone()
                },
            )
            .await?;
        Ok(changes
            .into_iter()
            .map(|it| Line::of_change(&claim.key, it, self.secrets()))
            .collect())
    }

    fn action_line(&self, action: &Action) -> Option<Line> {
        let block = action_block(self.runtime.catalog(), action)?;
        let label = action_label(self.runtime.services(), action, block);
        let line = Line::new(
            &block.owner.claim.key,
            &label,
            Verdict::Unknown,
            self.secrets(),
        );
        Some(line.detail(
            "an action, whose effect cannot be predicted".to_owned(),
            self.secrets(),
        ))
    }

    fn secrets(&self) -> &Secrets {
        &self.runtime.services().secrets
    }
}

/// Keeps only the first addition of a thing, such as a namespace that several releases need.
fn remove_repeated_additions(sections: &mut [Section]) {
    let mut added = HashSet::new();
    for section in sections {
        section.items.retain(|it| {
            it.verdict != Verdict::Add || it.detail.is_some() || added.insert(it.subject.clone())
        });
    }
}
