//! The types of a package definition, and what is done with them: choosing components, and settling
//! variables and values. `davit-zarf` reads and writes the files.
//!
//! Keys of a component or an action that the host does not own are kept as JSON for the plugin that
//! claims them.

mod action;
mod declaration;
mod derived;
mod finding;
mod go_json;
mod go_pattern;
mod markers;
mod model;
mod name;
mod overrides;
mod path;
mod pattern;
mod rebase;
mod relations;
mod schema;
mod section;
mod select;
mod service;
mod target;
mod url_logins;
pub mod values;
mod variables;
pub mod yaml;

pub use action::{
    Action, ActionDefaults, ActionSet, Actions, Phase, Shell, Stage, ValueSetting, ValueType,
};
pub use declaration::{Declaration, Setting, VariableType};
pub use finding::{Finding, Findings, Located, child, segments};
pub use go_json::go_escaped;
pub use markers::{Renderer, is_name_byte, is_text};
pub use model::*;
pub use name::is_name;
pub use overrides::{OverrideForm, Overrides, ValueOverride};
pub use path::{ValuePath, as_text};
pub use pattern::compile as compile_pattern;
pub use rebase::rebased;
pub use relations::check_relations;
pub use schema::{PACKAGE_SCHEMA, Schema, action_keys, component_keys, unknown_key, violations};
pub use select::{Chooser, Request};
pub use service::SERVICES;
pub use target::Target;
pub use url_logins::{mask_url_logins, mask_url_logins_in, remove_url_logins};
pub use variables::{Assigned, Variables};
pub use yaml::MAX_DEFINITION_BYTES;

/// The Zarf release whose formats and behaviour davit follows.
pub const ZARF_VERSION: &str = "0.84.0";

/// The host's operating system, by Zarf's name for it.
pub fn host_os() -> &'static str {
    match std::env::consts::OS {
        "macos" => "darwin",
        other => other,
    }
}

/// The host's architecture, by Zarf's name for it.
pub fn host_architecture() -> &'static str {
    match std::env::consts::ARCH {
        "x86_64" => "amd64",
        "aarch64" => "arm64",
        other => other,
    }
}
