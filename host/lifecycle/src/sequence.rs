//! The steps of a deploy in their order, and what the earlier ones can change for the later.

use std::collections::BTreeSet;

use davit_definition::{Action, Component, Stage, Variables};
use davit_runtime::{Block, Guesses, Scope};

use crate::Session;
use crate::outputs::settings_for;

/// One call of an action or a kind in a deploy that succeeds.
pub(crate) struct DeployStep<'a> {
    pub block: Block<'a>,
    /// Absent for a kind.
    pub action: Option<&'a Action>,
    pub sets: Inputs,
}

/// Some of the variables and values of a deploy.
#[derive(Clone, Default)]
pub(crate) struct Inputs {
    /// By name, in capitals.
    pub variables: BTreeSet<String>,
    /// By path.
    pub values: BTreeSet<String>,
}

impl Inputs {
    pub fn is_empty(&self) -> bool {
        self.variables.is_empty() && self.values.is_empty()
    }

    pub fn extend(&mut self, more: &Self) {
        self.variables.extend(more.variables.iter().cloned());
        self.values.extend(more.values.iter().cloned());
    }
}

/// What the steps before a given one can do.
#[derive(Default)]
pub(crate) struct EarlierSteps {
    /// What they set, and so what the given step can only guess.
    pub set: Inputs,
    /// Whether any of them does more than fill a registry or a git server.
    pub change_anything: bool,
    pub has_action: bool,
}

impl EarlierSteps {
    pub fn add(&mut self, step: &DeployStep) {
        self.set.extend(&step.sets);
        self.add_effects(step);
    }

    /// Counts the step, but not what it sets.
    pub fn add_effects(&mut self, step: &DeployStep) {
        let claim = step.block.owner.claim;
        let only_mirrors = claim.mirrors.is_some() && claim.mirrors_key.is_none();
        let is_empty = step.block.value.as_array().is_some_and(Vec::is_empty);
        self.has_action |= step.action.is_some();
        self.change_anything |= step.action.is_some() || !(only_mirrors || is_empty);
    }

    /// The scope for one call that comes after these steps, before any of them has run.
    pub fn scope_after(&self, scope: &Scope) -> Scope {
        let mut variables = self.set.variables.clone();
        if self.change_anything {
            // An earlier step may write the file that such a variable names.
            let files = scope.variables.iter().filter(|(_, assigned)| assigned.is_file);
            variables.extend(files.map(|(marker, _)| Variables::short_name(marker).to_owned()));
        }
        let mut scope = scope.clone();
        scope.guesses =
            Guesses::new(variables, !self.set.values.is_empty()).after_action(self.has_action).into();
        scope.flags.insert("first-change".into(), (!self.change_anything).into());
        scope.flags.insert("chosen".into(), scope.chosen.to_vec().into());
        scope
    }
}

impl Session {
    pub(crate) fn deploy_steps<'a>(&'a self, component: &'a Component) -> Vec<DeployStep<'a>> {
        let action_step = |action: &'a Action| {
            let sets = Inputs {
                variables: action.set_variables.iter().map(|it| it.declaration.name.to_uppercase()).collect(),
                values: action.set_values.iter().map(|it| it.key.clone()).collect(),
            };
            Some(DeployStep { block: self.action_block(action)?, action: Some(action), sets })
        };
        let kind_step = |block: Block<'a>| {
            let settings = settings_for(component, block);
            let variables = settings.iter().map(|it| it.declaration.name.to_uppercase()).collect();
            DeployStep { block, action: None, sets: Inputs { variables, values: BTreeSet::new() } }
        };
        let actions = |stage| component.actions.on_deploy.list(stage).iter().filter_map(action_step);
        let (late, early): (Vec<_>, Vec<_>) =
            self.blocks(component).into_iter().partition(|block| block.owner.claim.after_actions);
        actions(Stage::Before)
            .chain(early.into_iter().map(kind_step))
            .chain(actions(Stage::After))
            .chain(late.into_iter().map(kind_step))
            .chain(actions(Stage::OnSuccess))
            .collect()
    }
}
