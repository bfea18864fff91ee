//! The steps that creating, deploying and removing a package have in common: finding the plugin
//! that claims each key, validating blocks, asking for grants, and running actions with their
//! retries and time limits. What a component or an action does is left to its plugin.

mod actions;
mod built_ins;
mod check;
mod claims;
mod grants;
mod host;
mod outputs;
mod proposal;
mod recorded_plugins;
mod report;
mod scope;
mod values;

pub use actions::{action_label, after_failure, run_one_action, run_stage, with_actions};
pub use built_ins::add_built_ins;
pub use check::{check_block, check_components, component_findings};
pub use claims::{
    Purpose, action_block, distinct_plugins, kind_blocks, may_use_cluster, needs_cluster,
    requests_for, used_blocks, used_claims,
};
pub use grants::{check_granted, require_grants, use_package_plugins};
pub use host::{Host, Operator, confirm};
pub use outputs::{OutputSource, assign_outputs, outputs_of, settings_for};
pub use proposal::{DeployTarget, Proposal, ShownVariable, SignatureState};
pub use recorded_plugins::{read_kept_plugin, use_recorded_plugins};
pub use report::{ComponentStatus, Line, Report, Section, Verdict};
pub use scope::{initial_scope, package_scope};
pub use values::{
    GivenValues, check_block_templates, default_values, has_templates, sets_variables_or_values,
    warn_of_unread_values,
};
