//! A plugin in a registry: the Wasm OCI artifact of CNCF's TAG Runtime.

mod media_types;
mod publish;
mod pull;

pub use davit_artifacts::url;
pub use publish::{destination, publish, publish_wit};
pub use pull::{fetch, is_package, pinned, resolve};
