//! UDS bundles: several packages in one archive, with their order and their settings.
//!
//! A bundle adds no way of deploying. Each of its packages is deployed by `davit-deploy`, and has its
//! own record and history. This crate settles the packages' inputs, checks them all before the first
//! is deployed, and keeps the history of the bundle as a whole.

mod atomic;
mod bundle;
mod config;
mod create;
mod definition;
mod delta;
mod deploy;
mod deployed;
mod dev;
mod diff;
mod execute;
mod exports;
mod given;
mod init;
mod inputs;
mod inspect;
mod layout;
mod member;
mod needs;
mod open;
mod overrides;
mod package_deploy;
mod plan;
mod preview;
mod proposal;
mod remove;
mod report;
mod request;
mod rollback;
mod secret_texts;
mod site;
mod sources;
mod status;
mod transfer;
mod variable_names;

pub use config::Config;
pub use create::{CreateBundle, create_bundle};
pub use definition::{Authored, BundleDefinition};
pub use delta::{create_delta, patch_bundle};
pub use deploy::{deploy_bundle, plan_bundle};
pub use deployed::{DeployedBundle, bundle_history, list_bundles};
pub use dev::{DevOptions, dev_deploy};
pub use diff::diff_bundles;
pub use given::{FlagVariable, GivenVariables};
pub use inspect::{bundle_images, bundle_variables, write_sboms};
pub use needs::bundle_needs;
pub use open::{BundleSource, OpenedBundle, open_bundle};
pub use plan::BundlePlan;
pub use proposal::{BundleProposal, ProposedPackage};
pub use remove::{RemoveBundle, remove_bundle};
pub use report::BundleReport;
pub use request::BundleOptions;
pub use rollback::BundleRollback;
pub use site::{HostFactory, HostSettings, Site};
pub use status::bundle_status;
pub use transfer::{Stored, publish_bundle, pull_bundle};
