//! The points at which a package that sets up a cluster joins a deploy.

use std::collections::BTreeMap;

use anyhow::Result;
use async_trait::async_trait;
use davit_archive::Archive;
use davit_definition::{Component, Package, Variables};
use davit_runtime::Scope;
use davit_state::State;
use serde_json::{Map, Value};

use crate::options::DeployOptions;

/// Additions to a deploy, in the order in which the deploy calls them. The default of each method
/// is what an ordinary package gets. `davit-bootstrap` implements the trait for init packages.
#[async_trait(?Send)]
pub trait DeployHooks: Sync {
    /// Whether the other methods are to be called for `package`.
    fn applies_to(&self, package: &Package) -> bool;

    /// Refuses a package or options that the hooks cannot work with.
    fn check_options(&self, _package: &Package, _options: &DeployOptions) -> Result<()> {
        Ok(())
    }

    /// Returns variables that keep their values from an earlier deploy unless `--set` names them.
    async fn kept_variables(
        &self,
        _package: &Package,
        _options: &DeployOptions,
    ) -> BTreeMap<String, String> {
        BTreeMap::new()
    }

    /// Returns further flags for the calls of the component's kinds.
    fn component_flags(&self, _component: &Component) -> Map<String, Value> {
        Map::new()
    }

    /// Checks the cluster, and returns the state that [`Self::install_state`] is to give it.
    /// Returns `None` if the deploy is to use the state that the cluster has.
    async fn plan_state(
        &self,
        _package: &Package,
        _components: &[&Component],
        _variables: &Variables,
    ) -> Result<Option<State>> {
        Ok(None)
    }

    /// Whether to repeat checks that fail on a cluster which the package has only just started.
    fn waits_for_new_cluster(&self) -> bool {
        false
    }

    /// Says why a selected component is not needed with the planned state, if it is not.
    fn reason_to_skip(&self, _component: &Component, _state: &State) -> Option<&'static str> {
        None
    }

    /// Stores the planned state in the cluster, before the first component that needs a cluster.
    async fn install_state(&self, _state: &State) -> Result<()> {
        Ok(())
    }

    /// Runs before each component from the first that needs a cluster. The later components see
    /// what it changes in the state.
    async fn before_component(
        &self,
        _archive: &Archive,
        _component: &Component,
        _scope: &Scope,
        _state: &mut State,
    ) -> Result<()> {
        Ok(())
    }

    /// Runs after each component that has deployed successfully.
    async fn after_component(&self, _component: &Component) -> Result<()> {
        Ok(())
    }

    /// Runs after a component has failed, or one of the hooks around it.
    async fn after_failure(&self) {}
}

/// The hooks of an ordinary package, which add nothing.
pub struct NoHooks;

impl DeployHooks for NoHooks {
    fn applies_to(&self, _package: &Package) -> bool {
        true
    }
}

/// Returns `hooks` if they apply to `package`, and otherwise hooks that do nothing.
pub(crate) fn hooks_for<'a>(package: &Package, hooks: &'a dyn DeployHooks) -> &'a dyn DeployHooks {
    if hooks.applies_to(package) {
        hooks
    } else {
        &NoHooks
    }
}

/// Returns the scope for the calls of one component, with the flags that the hooks add.
pub(crate) fn component_scope(
    hooks: &dyn DeployHooks,
    component: &Component,
    scope: &Scope,
) -> Scope {
    let mut scope = Scope {
        component: Some(component.name.clone()),
        ..scope.clone()
    };
    scope.flags.extend(hooks.component_flags(component));
    scope
}
