//! What an init package needs beyond an ordinary deploy.

mod agent;
mod checks;
mod distro;
mod hooks;
mod injector;
mod injector_objects;
mod kept_variables;
mod logins;
mod options;
mod payload;
mod payload_backup;
mod pull_check;
mod roles;
mod seed;
mod state;

pub(crate) use agent::await_agent;
pub use hooks::InitHooks;
pub(crate) use logins::{try_git_logins, try_registry_logins};
pub use options::InitOptions;
