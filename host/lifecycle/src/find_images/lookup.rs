//! What registries know about the images that were sighted.

use std::collections::HashSet;

use anyhow::Result;
use davit_base::{Cause, cause_of, interrupt};
use davit_oci::{Reference, digest, digest_tag};
use davit_registry::Registries;
use tracing::{debug, warn};

/// Signatures and attestations.
const COSIGN_SUFFIXES: [&str; 2] = ["sig", "att"];

pub struct Lookup<'a> {
    registries: &'a Registries,
    /// Hosts that are not asked again.
    silent: HashSet<String>,
}

impl<'a> Lookup<'a> {
    pub fn new(registries: &'a Registries) -> Self {
        Self { registries, silent: HashSet::new() }
    }

    /// Those that their registries have.
    pub fn existing(&mut self, images: Vec<Reference>) -> Result<Vec<Reference>> {
        let mut existing = vec![];
        for image in images {
            existing.extend(self.resolve(&image)?.map(|_| image));
        }
        Ok(existing)
    }

    pub fn cosign_artifacts(&mut self, image: &Reference) -> Result<Vec<Reference>> {
        let digest = if image.digest.is_some() { image.digest.clone() } else { self.resolve(image)? };
        let tags =
            digest.iter().flat_map(|it| COSIGN_SUFFIXES.map(|suffix| format!("{}.{suffix}", digest_tag(it))));
        self.existing(tags.map(|tag| image.tagged(&tag)).collect::<Result<_, _>>()?)
    }

    /// Fails only if the command was interrupted.
    fn resolve(&mut self, image: &Reference) -> Result<Option<String>> {
        let host = image.host();
        if self.silent.contains(host) {
            return Ok(None);
        }
        let error = match self.registries.manifest(&image.repository(), image.target().unwrap_or_default()) {
            Ok(manifest) => return Ok(Some(digest(&manifest.bytes))),
            Err(error) => error,
        };
        interrupt::check()?;
        // Registries refuse a name that they do not know as often as they say so.
        if matches!(cause_of(&error), Some(Cause::NotFound | Cause::Denied)) {
            debug!("{image} was not found: {error:#}");
        } else if cause_of(&error).is_some() {
            warn!("leaving out any possible images and cosign artifacts on {host}: {error:#}");
            self.silent.insert(host.into());
        } else {
            warn!("cannot look up {image}: {error:#}");
        }
        Ok(None)
    }
}
