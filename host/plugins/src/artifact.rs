//! A plugin in a registry: the Wasm OCI artifact of CNCF's TAG Runtime.

mod publish;
mod signatures;

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use davit_base::{Cause, Hint, cause_of, hinted};
use davit_oci::{Descriptor, Document, Reference};
use davit_registry::{Manifest, Registries};
use davit_runtime::{MAX_PLUGIN_BYTES, Plugin};
use davit_signing::PublicKey;

pub use publish::{destination, publish};

const LAYER: &str = "application/wasm";
const CONFIG: &str = "application/vnd.wasm.config.v0+json";
const MOST_TAGS_SHOWN: usize = 20;

/// With its scheme, as a definition or a command takes it.
pub fn url(reference: &Reference) -> String {
    let scheme = if reference.is_distribution() { "oci://" } else { "" };
    format!("{scheme}{reference}")
}

/// The descriptor of the component that `reference` names. With a key, that must have signed its manifest.
pub fn resolve(
    registries: &Arc<Registries>,
    reference: &Reference,
    key: Option<&PublicKey>,
) -> Result<Descriptor> {
    let manifest = manifest(registries, reference)?;
    let component = component_in(&Document::parse(&manifest.bytes)?)
        .with_context(|| format!("{} is not a plugin", url(reference)))?;
    if let Some(key) = key {
        signatures::verify(registries, reference, &manifest.descriptor().digest, key)?;
    }
    Ok(component)
}

/// Reads the component through the cache.
pub fn fetch(registries: &Arc<Registries>, reference: &Reference, component: &Descriptor) -> Result<Plugin> {
    let unusable = || format!("{} is not a usable plugin", url(reference));
    ensure!(
        component.size <= MAX_PLUGIN_BYTES,
        "{}: it is larger than {} MiB",
        unusable(),
        MAX_PLUGIN_BYTES >> 20
    );
    Plugin::new(registries.blob(&reference.repository(), component)?.to_vec()?).with_context(unusable)
}

/// `reference` with the digest of the manifest that it names in this command.
pub fn pinned(registries: &Registries, reference: &Reference) -> Result<Reference> {
    let digest = manifest(registries, reference)?.descriptor().digest;
    Ok(Reference { digest: Some(digest), ..reference.clone() })
}

pub fn is_package(registries: &Registries, reference: &Reference) -> Result<bool> {
    Ok(describes_package(&Document::parse(&manifest(registries, reference)?.bytes)?))
}

fn describes_package(document: &Document) -> bool {
    let mut platforms = document.children().iter().filter_map(|entry| entry.platform.as_ref());
    platforms.any(|platform| platform.os == "multi")
        || document.config.as_ref().is_some_and(|it| it.media_type.starts_with("application/vnd.zarf."))
}

fn manifest(registries: &Registries, reference: &Reference) -> Result<Manifest> {
    let (repository, name) = (reference.repository(), url(reference));
    let Some(target) = reference.target() else {
        return Err(hinted(format!("{name} has no tag or digest"), format!("add one, as in {name}:1.0.0")));
    };
    let manifest = registries.manifest(&repository, target).with_context(|| format!("cannot read {name}"));
    if manifest.as_ref().is_err_and(|error| cause_of(error) == Some(Cause::NotFound)) {
        let mut tags = registries.tags(&repository).unwrap_or_default();
        tags.retain(|tag| !tag.starts_with("sha256-"));
        if (1..=MOST_TAGS_SHOWN).contains(&tags.len()) {
            return manifest.hint(format!("its tags are {}", tags.join(", ")));
        }
    }
    manifest
}

/// The config is not read: all that it says is in the component, and `oras push` writes an empty one.
fn component_in(document: &Document) -> Result<Descriptor> {
    ensure!(!describes_package(document), "it is a package");
    let Some(config) = &document.config else {
        return Err(hinted("it is an index of several manifests", "name one of them by its digest"));
    };
    let is_image =
        ["application/vnd.oci.image.config.v1+json", "application/vnd.docker.container.image.v1+json"]
            .contains(&config.media_type.as_str());
    match document.layers.iter().filter(|layer| layer.media_type == LAYER).collect::<Vec<_>>()[..] {
        [component] => Ok(component.clone()),
        [] if is_image => bail!("it is a container image"),
        ref layers => bail!("it has {} layers of the type {LAYER} instead of one", layers.len()),
    }
}
