//! The mutations, as functions of an object and the cluster's servers. Each is idempotent.

pub mod argo;
pub mod flux;
pub mod pod;
mod servers;
#[cfg(test)]
mod tests;

pub use servers::{ClientTls, Servers};

pub use davit_state::CLIENT_TLS_SECRET;
const PULL_SECRET: &str = "private-registry";
const PATCHED_LABEL: &str = "/metadata/labels/zarf-agent";
const PATCHED: &str = "patched";
