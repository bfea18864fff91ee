//! What the operator can ask of a deploy and of a removal.

use std::collections::BTreeMap;
use std::sync::Arc;

use davit_definition::values::Tree;
use davit_definition::{Overrides, Request};
use davit_lifecycle::GivenValues;

#[derive(Clone, Default)]
pub struct DeployOptions {
    pub components: Request,
    /// The variables from `--set`, by their names in capitals.
    pub variables: BTreeMap<String, String>,
    /// The variables from files and from the environment. They win over `variables`, and are masked.
    pub secret_variables: BTreeMap<String, String>,
    pub values: GivenValues,
    /// Whether the variables and values of the last deploy apply, unless they are given again.
    pub reuse_inputs: bool,
    pub namespace: String,
    pub connected: bool,
    pub skip_version_check: bool,
    /// The value of `###ZARF_REGISTRY###`, for a cluster that has no registry.
    pub registry: Option<String>,
    /// Whether to remove what earlier versions deployed and this one lacks.
    pub prune: bool,
    /// Whether to skip each component that is already deployed with the same content and inputs.
    pub resume: bool,
    /// How many components may deploy at once. Absent for one at a time, in Zarf's order.
    pub parallel: Option<usize>,
    /// Present if the package is deployed as a part of a bundle.
    pub bundle: Option<BundleContext>,
}

/// What a bundle adds to the deploy of one of its packages.
#[derive(Clone, Default)]
pub struct BundleContext {
    pub name: String,
    pub version: String,
    pub overrides: Arc<Overrides>,
    /// The secrets among the overrides that are not the text of a variable.
    pub secret_texts: Vec<String>,
    /// In a rollback, the deployed components that stay although they are not deployed again.
    pub spared_components: Option<Vec<String>>,
}

impl DeployOptions {
    /// Returns the variables from all flags.
    pub(crate) fn all_variables(&self) -> BTreeMap<String, String> {
        let mut all = self.variables.clone();
        all.extend(self.secret_variables.clone());
        all
    }

    /// Whether the operator has given a value for the variable with this name in capitals.
    pub fn sets(&self, name: &str) -> bool {
        self.variables.contains_key(name) || self.secret_variables.contains_key(name)
    }
}

#[derive(Clone, Debug, Default)]
pub struct RemoveOptions {
    pub components: Request,
    /// These values win over those of the deploy.
    pub values: Tree,
    pub namespace: String,
    pub skip_version_check: bool,
    /// Whether kinds also delete what they would otherwise leave, such as placed files.
    pub purge: bool,
    /// Whether to go on after failures and damage, and still take the components off the record.
    pub force: bool,
    /// Whether the operator has already agreed, to a deploy or a rollback that includes this removal.
    pub is_confirmed: bool,
}
