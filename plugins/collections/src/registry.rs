//! An entry's manifests in the far side's registry.

use davit_oci::{Descriptor, Reference};
use davit_sdk::registries::{self, Transfer};
use davit_sdk::{Cause, Change, Condition, Effect, Manifest, Observation, Result, log};
use serde::{Deserialize, Serialize};

use crate::invalid;
use crate::packed::{self, Packed};

pub struct Destination(Reference);

#[derive(Deserialize, Serialize)]
pub struct Pushed {
    name: String,
    digest: String,
}

pub fn wire(blob: &Descriptor) -> davit_sdk::Descriptor {
    davit_sdk::Descriptor { digest: blob.digest.clone(), size: blob.size }
}

pub fn digest_at(repository: &str, target: &str) -> Result<Option<String>> {
    match registries::read_manifest(repository, target) {
        Err(fault) if fault.cause == Cause::NotFound => Ok(None),
        found => Ok(Some(davit_oci::digest(&found?.bytes))),
    }
}

/// A repository of the destination, and a tag or digest.
struct Place {
    repository: String,
    target: String,
    shown: String,
}

impl Place {
    fn digest(&self) -> Result<Option<String>> {
        digest_at(&self.repository, &self.target)
    }
}

impl Destination {
    pub fn open() -> Result<Self> {
        Reference::parse_place(&registries::destination()?).map(Self).map_err(invalid)
    }

    fn place(&self, name: &str) -> Result<Place> {
        let name = Reference::parse(name).map_err(invalid)?;
        Ok(Place {
            repository: self.0.join(name.path()).map_err(invalid)?.repository(),
            target: name.target().unwrap_or_default().into(),
            shown: name.to_string()[name.host().len() + 1..].into(),
        })
    }

    pub fn plan(&self, packed: &Packed) -> Result<Option<Change>> {
        let Some(own) = packed.manifests.last() else { return Ok(None) };
        let (place, mut bytes, mut is_there) = (self.place(&own.name)?, 0, true);
        for named in &packed.manifests {
            is_there &= self.place(&named.name)?.digest()?.as_ref() == Some(&named.manifest.digest);
        }
        if is_there {
            return Ok(Some(Change::new(place.shown, Effect::Keep)));
        }
        for blob in packed.graph()?.blobs {
            bytes += if registries::has_blob(&place.repository, &wire(&blob))? { 0 } else { blob.size };
        }
        let effect = if place.digest()?.is_some() { Effect::Modify } else { Effect::Add };
        Ok(Some(Change { bytes: Some(bytes), ..Change::new(place.shown, effect) }))
    }

    /// The entry's own tag moves last.
    pub fn push(&self, packed: &Packed) -> Result<Option<Pushed>> {
        let Some(own) = packed.manifests.last() else { return Ok(None) };
        let (Place { repository, shown, .. }, graph) = (self.place(&own.name)?, packed.graph()?);
        let transfer = |blob: &Descriptor| {
            Ok(Transfer {
                repository: repository.clone(),
                blob: wire(blob),
                content: packed::open(&blob.digest, None)?,
            })
        };
        registries::push_blobs(graph.blobs.iter().map(transfer).collect::<Result<_>>()?)?;
        let by_digest = graph.manifests.iter().map(|(manifest, _)| Ok((manifest.digest.clone(), manifest)));
        let by_name =
            packed.manifests.iter().map(|it| self.place(&it.name).map(|place| (place.target, &it.manifest)));
        for named in by_digest.chain(by_name) {
            let (target, Descriptor { media_type, digest, .. }) = named?;
            if digest_at(&repository, &target)?.as_ref() != Some(digest) {
                let manifest =
                    Manifest { media_type: media_type.clone(), bytes: packed::open(digest, None)?.to_vec()? };
                registries::write_manifest(&repository, &target, &manifest)?;
            }
        }
        log::info(format!("pushed {shown}"));
        Ok(Some(Pushed { name: own.name.clone(), digest: own.manifest.digest.clone() }))
    }

    pub fn observe(&self, pushed: &Pushed) -> Result<Observation> {
        let place = self.place(&pushed.name)?;
        Ok(match place.digest()? {
            None => Observation::new(place.shown, Condition::Missing),
            Some(digest) if digest == pushed.digest => Observation::new(place.shown, Condition::Healthy),
            Some(digest) => {
                Observation::new(place.shown, Condition::Drifted).detail(format!("it is now {digest}"))
            }
        })
    }
}
