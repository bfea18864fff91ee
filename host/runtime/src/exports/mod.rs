//! The calls of plugins: one module for each interface that a plugin can export, or for a few that
//! belong together. Each call decides its access and its time limit.
//!
//! The interface `backend` is called by the registries instead, through `registry_backend`.

mod action;
mod extension;
mod inspector;
mod kind;
mod nested;
mod policy;
mod provider_requests;
mod providers;
mod signer;
mod template;
mod tool;

pub use provider_requests::{
    ReleaseUpgrade, ScanRequest, TemplateRequest, Uninstallation, WaitForm, WaitRequest,
};
pub use providers::Providers;
pub use signer::PluginSigner;
