//! Runs plugins: WASI 0.2 components that get nothing but what they were granted.

mod backend;
mod beneath;
mod bindings;
mod cache;
mod capabilities;
mod catalog;
mod compose;
mod engine;
mod extension;
mod foresight;
mod grant;
mod guesses;
mod inspection;
mod instance;
mod interfaces;
mod limits;
mod manifest;
mod ownership;
mod plugin;
mod runtime;
mod scope;
mod shared;
mod templates;

pub use bindings::{Change, Condition, Document, Effect, Observation, Pair, Problem, Settings, Sighting};
pub use catalog::{Catalog, Claimed};
pub use grant::Grant;
pub use guesses::Guesses;
pub use limits::{Limits, TimedOut};
pub use manifest::{Claim, Manifest};
pub use ownership::change_of;
pub use plugin::{MAX_PLUGIN_BYTES, Origin, Plugin};
pub use runtime::{Block, Creation, Deployment, Output, Runtime, RuntimeOptions};
pub use scope::{Building, Checkpoint, Content, DeploymentScope, Scope};
