//! A plugin in a registry.

use std::sync::Arc;

use anyhow::{Result, bail};
use davit_oci::{Descriptor, Reference};
use davit_registry::Registries;
use davit_runtime::Plugin;
use davit_signing::PublicKey;

/// The descriptor of the component that `reference` names. With a key, that must have signed its manifest.
pub fn resolve(_: &Arc<Registries>, reference: &Reference, _key: Option<&PublicKey>) -> Result<Descriptor> {
    bail!("cannot read {reference}")
}

/// Reads the component through the cache.
pub fn fetch(registries: &Arc<Registries>, reference: &Reference, component: &Descriptor) -> Result<Plugin> {
    Plugin::new(registries.blob(&reference.repository(), component)?.to_vec()?)
}
