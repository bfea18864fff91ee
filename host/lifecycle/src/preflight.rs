//! Asking each kind and action whether it would refuse the deploy.

use anyhow::{Context, Result};
use davit_base::interrupt;
use davit_definition::{Action, Component, Stage};
use davit_runtime::{Block, Scope};
use davit_state::State;
use tracing::debug;

use crate::run::Run;
use crate::sequence::EarlierSteps;
use crate::survey::{refused, with_own_flags};
use crate::{Session, Status};

impl Session {
    pub(crate) async fn preflight(&self, components: &[&Component], scope: &Scope) -> Result<()> {
        for component in components {
            let own = with_own_flags(component, scope);
            self.preflight_component(component, &own).await.with_context(|| refused(component))?;
        }
        Ok(())
    }

    /// The calls get the built-in variables, as in the deploy. So a kind can render what it will deploy and try
    /// it on the cluster, which the flag `rehearse` asks for once in a run.
    pub(crate) async fn preflight_in_cluster(
        &self,
        run: &Run<'_>,
        components: &[&Component],
        scope: &Scope,
        state: &State,
    ) -> Result<()> {
        let is_first_time = run.start_rehearsal();
        for component in components {
            let mut own = with_own_flags(component, scope);
            self.add_built_ins(&mut own, component, Some(state))?;
            let earlier = run.earlier.component(&component.name);
            let may_be_skipped =
                run.options.resume && earlier.is_some_and(|it| it.status == Status::Succeeded);
            own.flags.insert("rehearse".into(), (is_first_time && !may_be_skipped).into());
            self.preflight_component(component, &own).await.with_context(|| refused(component))?;
        }
        Ok(())
    }

    async fn preflight_component(&self, component: &Component, scope: &Scope) -> Result<()> {
        let mut earlier = EarlierSteps::default();
        let names_before = scope.chosen.iter().take_while(|name| **name != component.name);
        for before in names_before.filter_map(|name| scope.package.component(name)) {
            self.deploy_steps(before).iter().for_each(|step| earlier.add(step));
        }
        for step in self.deploy_steps(component) {
            let own = provisional_scope(&earlier, scope);
            match step.action {
                Some(action) => self.preflight_action(action, step.block, &own).await?,
                None => self.preflight_kind(step.block, own).await?,
            }
            earlier.add(&step);
        }
        for action in component.actions.on_deploy.list(Stage::OnFailure) {
            let Some(block) = self.action_block(action) else { continue };
            self.preflight_action(action, block, &provisional_scope(&earlier, scope)).await?;
            earlier.set.variables.extend(action.set_variables.iter().map(|it| it.declaration.name.clone()));
            earlier.set.values.extend(action.set_values.iter().map(|it| it.key.clone()));
        }
        Ok(())
    }

    /// A rehearsal that fails after reading a guess proves nothing, so the plain checks then decide.
    async fn preflight_kind(&self, block: Block<'_>, mut scope: Scope) -> Result<()> {
        let Err(error) = self.runtime.preflight_kind(block, &scope).await else { return Ok(()) };
        let was_rehearsal = scope.flags.remove("rehearse").is_some_and(|flag| flag == true);
        if !was_rehearsal || !scope.guesses.was_read() || interrupt::is_raised() {
            return Err(error);
        }
        debug!(
            "`{}` cannot be rehearsed before the earlier steps have run: {error:#}",
            block.owner.claim.key
        );
        self.runtime.preflight_kind(block, &scope).await
    }

    async fn preflight_action(&self, action: &Action, block: Block<'_>, scope: &Scope) -> Result<()> {
        if action.template == Some(true) && scope.can_render(&block.value.to_string()) {
            self.rendered(block.value, &block.owner.claim.key, scope).await?;
        }
        self.runtime.preflight_action(block, scope).await
    }
}

fn provisional_scope(earlier: &EarlierSteps, scope: &Scope) -> Scope {
    let mut scope = earlier.scope_after(scope);
    scope.flags.insert("provisional".into(), (!earlier.set.is_empty()).into());
    scope
}
