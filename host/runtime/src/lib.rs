//! Runs plugins: WASI 0.2 components that get nothing but what they were granted.
//!
//! A call passes through these modules, each of which uses only those after it:
//!
//! 1. `exports` has one method, mostly of [`Runtime`], for each function that a plugin can export.
//! 2. `invoker` takes an idle instance or makes one, and enforces the time limit.
//! 3. `instance` and `store` hold one running plugin, and link the host's functions to it.
//! 4. `capabilities` implements the functions that a plugin can import, and checks its grants.
//! 5. `bindings` is generated from the WIT. None of its types leaves this crate.

mod bindings;
mod block;
mod block_scopes;
mod call;
mod capabilities;
mod catalog;
mod command;
mod command_output;
mod compile_cache;
mod containment;
mod crash;
mod exports;
mod grant;
mod guesses;
mod instance;
mod interfaces;
mod invoker;
mod jobs;
mod limits;
mod loader;
mod manifest;
mod manifest_lint;
mod ownership;
mod plugin;
mod registry_backend;
mod requests;
mod resources;
mod review;
mod runtime;
mod scope;
mod store;
mod temp_folder;
mod templates;
mod type_check;
mod types;
mod version;

pub use block::{Block, Mirroring};
pub use catalog::{Catalog, Claimed};
pub use command::RuntimeOptions;
pub use compile_cache::BUCKET as COMPILED_FOLDER;
pub use exports::{
    PluginSigner, Providers, ReleaseUpgrade, ScanRequest, TemplateRequest, Uninstallation,
    WaitForm, WaitRequest,
};
pub use grant::Grant;
pub use guesses::Guesses;
pub use jobs::Job;
pub use limits::{Limits, TimedOut};
pub use loader::compile_ahead;
pub use manifest::{Claim, GrantPhase, Manifest};
pub use manifest_lint::manifest_warnings;
pub use ownership::change_of;
pub use plugin::{MAX_PLUGIN_BYTES, Origin, Plugin};
pub use requests::Requests;
pub use review::{
    ObjectSet, ObjectSink, Proposal, Review, SignatureCheck, SignatureFacts, UnrenderedBlock,
};
pub use runtime::Runtime;
pub use scope::{Building, Checkpoint, Content, DeploymentScope, Scope};
pub use type_check::WIT_FILES;
pub use types::{
    Change, Condition, Creation, Deployment, Document, Effect, Observation, Output, Pair, Problem,
    Settings, Sighting, Software, SummaryItem,
};
pub use version::{SDK_VERSION, SdkPin};
