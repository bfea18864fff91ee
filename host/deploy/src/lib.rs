//! Deploying packages, and previewing, checking and removing what they deploy.
//!
//! A deploy has four steps, which [`deploy()`] calls in this order:
//!
//! 1. `open` reads and verifies the package, and loads the plugins that it carries.
//! 2. `select` chooses the components.
//! 3. `DeployPlan::build` runs every check that can refuse the deploy. It takes the cluster's
//!    lock, but deploys and records nothing. The operator confirms the result.
//! 4. `Deployer::execute` deploys the components, and keeps the record and the history.
//!
//! `package plan` shares the first three steps, and `preview` then works out its report. `davit init`
//! joins through [`DeployHooks`]. A [`Rollback`] is a deploy of an earlier revision's package.

mod atomic;
mod cluster_state;
mod confirmation;
mod dependencies;
mod deploy;
mod dev;
mod earlier;
mod execute;
mod hooks;
mod inherited;
mod inputs;
mod member;
mod mirror;
mod options;
mod package_fingerprint;
mod permissions;
mod phases;
mod placed;
mod plan;
mod policy;
mod policy_trial;
mod preflight;
mod preview;
mod prune;
mod rbac;
mod recorded;
mod recorder;
mod remove;
mod request;
mod resume;
mod rollback;
mod scheduler;
mod select;
mod sequence;
mod status;
mod stray_values;
#[cfg(test)]
mod testing;

pub use atomic::{Atomic, failure_after_way_back};
pub use deploy::{deploy, preview};
pub use dev::dev_deploy;
pub use hooks::{DeployHooks, NoHooks};
pub use member::{MemberDeploy, Undo};
pub use mirror::mirror;
pub use options::{BundleContext, DeployOptions, RemoveOptions};
pub use permissions::{Needs, RoleRequest, check_none_missing};
pub use policy_trial::try_policy;
pub use rbac::package_needs;
pub use remove::remove;
pub use rollback::{EarlierSource, Rollback, check_working_folder, earlier_location};
pub use status::package_status;
