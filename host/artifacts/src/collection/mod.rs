//! Emporous's collections: a layer for each file, with typed attributes.

mod build;
mod built;
mod config;
mod media_type;
mod schema;

use anyhow::{Context, Result};
use davit_oci::links::{Link, Node};
use davit_oci::{Descriptor, MAX_MANIFEST_BYTES, Reference};
use serde::de::DeserializeOwned;

pub use built::Built;
pub use config::read_query;
pub use schema::{Schema, inherited_schemas};

use crate::Artifacts;

pub(crate) const CONFIG: &str = "application/vnd.emporous.config.v1+json";

impl Artifacts {
    fn link_to(&self, address: &str) -> Result<(Link, Node)> {
        let node = self.open(&Reference::parse_artifact(address)?)?;
        Ok((Link::pinned(&node.reference, &node.descriptor), node))
    }

    fn read_json<T: DeserializeOwned>(&self, holder: &Node, blob: &Descriptor) -> Result<T> {
        let read = || {
            let bytes = self
                .registries
                .blob(&self.repository(&holder.reference), blob)?
                .read_within(MAX_MANIFEST_BYTES as u64)?;
            anyhow::Ok(serde_json::from_slice(&bytes)?)
        };
        read().with_context(|| format!("cannot use the {} of {}", blob.media_type, holder.reference))
    }
}
