//! Asking each kind and action whether it would refuse the deploy.

use anyhow::{Context, Result};
use davit_base::interrupt;
use davit_definition::{Action, Component, Stage};
use davit_lifecycle::{action_block, add_built_ins, check_block_templates};
use davit_records::{Record, Status};
use davit_runtime::{Block, Runtime, Scope};
use davit_state::State;
use tracing::debug;

use crate::hooks::component_scope;
use crate::request::{DeployRequest, cannot_deploy};
use crate::sequence::{EarlierSteps, deploy_steps};

/// In a rehearsal, a kind renders what it will deploy and tries it on the cluster as a dry run.
/// The flag `rehearse` asks for that, once in a deploy.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rehearsal {
    Due,
    Done,
}

/// Checks components without the variables that come from the cluster's state.
pub(crate) async fn preflight(
    request: DeployRequest<'_>,
    components: &[&Component],
    scope: &Scope,
) -> Result<()> {
    for component in components {
        let scope = component_scope(request.hooks, component, scope);
        let checked = preflight_component(&request.host.runtime, component, &scope).await;
        checked.with_context(|| cannot_deploy(component))?;
    }
    Ok(())
}

/// Checks components with the built-in variables that they will have in the deploy.
pub(crate) async fn preflight_in_cluster(
    request: DeployRequest<'_>,
    components: &[&Component],
    earlier: &Record,
    scope: &Scope,
    state: &State,
    rehearsal: Rehearsal,
) -> Result<()> {
    let runtime = &request.host.runtime;
    for component in components {
        let mut scope = component_scope(request.hooks, component, scope);
        add_built_ins(runtime.services(), &mut scope, component, Some(state))?;
        let has_succeeded = earlier
            .component(&component.name)
            .is_some_and(|it| it.status == Status::Succeeded);
        let may_be_skipped = request.options.resume && has_succeeded;
        scope.flags.insert(
            "rehearse".into(),
            (rehearsal == Rehearsal::Due && !may_be_skipped).into(),
        );
        preflight_component(runtime, component, &scope)
            .await
            .with_context(|| cannot_deploy(component))?;
    }
    Ok(())
}

async fn preflight_component(
    runtime: &Runtime,
    component: &Component,
    scope: &Scope,
) -> Result<()> {
    let catalog = runtime.catalog();
    let mut earlier = EarlierSteps::default();
    let names_before = scope
        .chosen
        .iter()
        .take_while(|name| **name != component.name);
    for before in names_before.filter_map(|name| scope.package.component(name)) {
        deploy_steps(catalog, before)
            .iter()
            .for_each(|step| earlier.add(step));
    }
    for step in deploy_steps(catalog, component) {
        let scope = provisional_scope(&earlier, scope);
        match step.action {
            Some(action) => preflight_action(runtime, action, step.block, &scope).await?,
            None => preflight_kind(runtime, step.block, scope).await?,
        }
        earlier.add(&step);
    }
    for action in component.actions.on_deploy.list(Stage::OnFailure) {
        let Some(block) = action_block(catalog, action) else {
            continue;
        };
        let scope = stage_scope(Stage::OnFailure, provisional_scope(&earlier, scope));
        preflight_action(runtime, action, block, &scope).await?;
        earlier.set.variables.extend(
            action
                .set_variables
                .iter()
                .map(|it| it.declaration.name.clone()),
        );
        earlier
            .set
            .values
            .extend(action.set_values.iter().map(|it| it.key.clone()));
    }
    preflight_removal(runtime, component, scope).await
}

/// Checks the actions under `onRemove` whose plugins ask for that, so that what is deployed can be
/// removed again.
async fn preflight_removal(runtime: &Runtime, component: &Component, scope: &Scope) -> Result<()> {
    for stage in Stage::ALL {
        let actions = component.actions.on_remove.list(stage).iter();
        let blocks = actions.filter_map(|action| action_block(runtime.catalog(), action));
        for block in blocks.filter(|block| block.owner.claim.checks_removal) {
            let scope = stage_scope(stage, scope.clone());
            let checked = runtime.preflight_action(block, &scope).await;
            checked.context("it could not be removed again")?;
        }
    }
    Ok(())
}

/// The flag `only-on-failure` tells a plugin that its action does not run if all goes well.
fn stage_scope(stage: Stage, mut scope: Scope) -> Scope {
    let is_on_failure = matches!(stage, Stage::OnFailure);
    (scope.flags).insert("only-on-failure".into(), is_on_failure.into());
    scope
}

/// A rehearsal proves nothing if it fails after reading an input that an earlier step will set.
/// The kind is then asked again, without a rehearsal.
async fn preflight_kind(runtime: &Runtime, block: Block<'_>, mut scope: Scope) -> Result<()> {
    let Err(error) = runtime.preflight_kind(block, &scope).await else {
        return Ok(());
    };
    let was_rehearsal = scope
        .flags
        .remove("rehearse")
        .is_some_and(|flag| flag == true);
    if !was_rehearsal || !scope.guesses.was_read() || interrupt::is_raised() {
        return Err(error);
    }
    debug!(
        "`{}` cannot be rehearsed before the earlier steps have run: {error:#}",
        block.owner.claim.key
    );
    runtime.preflight_kind(block, &scope).await
}

async fn preflight_action(
    runtime: &Runtime,
    action: &Action,
    block: Block<'_>,
    scope: &Scope,
) -> Result<()> {
    if action.template == Some(true) {
        check_block_templates(runtime, block.value, &block.owner.claim.key, scope).await?;
    }
    runtime.preflight_action(block, scope).await
}

/// The flag `provisional` tells a plugin that earlier steps will still change its inputs.
fn provisional_scope(earlier: &EarlierSteps, scope: &Scope) -> Scope {
    let mut scope = earlier.scope_after(scope);
    scope
        .flags
        .insert("provisional".into(), (!earlier.set.is_empty()).into());
    scope
}
