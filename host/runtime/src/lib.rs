//! Runs plugins: WASI 0.2 components that get nothing but what they were granted.

mod bindings;
mod cache;
mod calls;
mod capabilities;
mod catalog;
mod engine;
mod grant;
mod instance;
mod limits;
mod manifest;
mod scope;

pub use bindings::{Pair, Problem, Settings};
pub use calls::{Block, Deployment, Output, Runtime, RuntimeOptions};
pub use catalog::{Catalog, Claimed, Plugin};
pub use grant::Grant;
pub use limits::{Limits, TimedOut};
pub use manifest::{Claim, Manifest};
pub use scope::{Building, Checkpoint, Content, Scope};
