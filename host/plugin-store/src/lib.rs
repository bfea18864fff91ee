//! Where plugins come from, and what the operator allows them.

pub mod artifact;
mod lock;
mod option;
mod plugins;
mod policy;
mod store;

pub use lock::{Lock, Pin};
pub use option::PluginOption;
pub use plugins::{Plugins, read};
pub use policy::{Allowance, Policy, covers_built_in};
pub use store::{Installed, PluginStore, Trusted};
