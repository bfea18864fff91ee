//! The images in an unpacked archive: an OCI layout, or what `docker save` wrote before Docker 25.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Descriptor, Document, Invalid, Reference, blob_path, media};

const CONFIG: &str = "application/vnd.oci.image.config.v1+json";
const LAYER: &str = "application/vnd.oci.image.layer.v1.tar";

/// The archive's files, by their paths in it.
pub trait Files {
    type Error;

    fn invalid(reason: Invalid) -> Self::Error;
    fn contains(&self, path: &str) -> bool;
    /// Up to `limit` bytes from the start.
    fn read(&self, path: &str, limit: u32) -> Result<Vec<u8>, Self::Error>;
    /// The digest and the size.
    fn measure(&self, path: &str) -> Result<(String, u64), Self::Error>;
}

/// An item of Docker's `manifest.json`.
#[derive(Deserialize, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct Saved {
    pub config: String,
    pub repo_tags: Option<Vec<String>>,
    pub layers: Vec<String>,
}

pub struct Image {
    /// None for an image that the archive does not name.
    pub name: Option<Reference>,
    pub root: Descriptor,
}

#[derive(Default)]
pub struct Contents {
    pub images: Vec<Image>,
    /// Where the blobs are that have no place in a layout, by digest.
    paths: BTreeMap<String, String>,
    /// The manifests that had to be made, by digest.
    made: BTreeMap<String, Vec<u8>>,
}

const READ_LIMIT: u32 = 16 << 20;

impl Contents {
    pub fn read<F: Files>(files: &F) -> Result<Self, F::Error> {
        let mut contents = Self::default();
        if files.contains("index.json") {
            let index = Document::parse(&files.read("index.json", READ_LIMIT)?).map_err(F::invalid)?;
            contents.images.extend(
                index
                    .children()
                    .iter()
                    .filter(|it| it.is_manifest())
                    .map(|root| Image { name: name_of(root), root: root.clone() }),
            );
        } else if files.contains("manifest.json") {
            let saved: Vec<Saved> = serde_json::from_slice(&files.read("manifest.json", READ_LIMIT)?)
                .map_err(|error| F::invalid(Invalid(format!("manifest.json is not valid: {error}"))))?;
            saved.into_iter().try_for_each(|saved| contents.convert(files, saved))?;
        } else {
            return Err(F::invalid(Invalid(
                "it holds neither index.json nor manifest.json, so it is no image archive".into(),
            )));
        }
        Ok(contents)
    }

    fn convert<F: Files>(&mut self, files: &F, saved: Saved) -> Result<(), F::Error> {
        let mut describe = |path: &String, media_type: &str| {
            let suffix = match files.read(path, 4)?[..] {
                [0x1F, 0x8B, ..] => "+gzip",
                [0x28, 0xB5, 0x2F, 0xFD] => "+zstd",
                _ => "",
            };
            let (digest, size) = files.measure(path)?;
            self.paths.insert(digest.clone(), path.clone());
            Ok(Descriptor {
                media_type: format!("{media_type}{suffix}"),
                digest,
                size,
                ..Descriptor::default()
            })
        };
        let manifest = Document {
            schema_version: 2,
            media_type: media::MANIFEST.into(),
            config: Some(describe(&saved.config, CONFIG)?),
            layers: saved.layers.iter().map(|path| describe(path, LAYER)).collect::<Result<_, _>>()?,
            ..Document::default()
        };
        let bytes = manifest.to_bytes();
        let root = Descriptor::of(media::MANIFEST, &bytes);
        self.made.insert(root.digest.clone(), bytes);
        let mut names: Vec<_> =
            saved.repo_tags.iter().flatten().map(|tag| Reference::parse_image(tag).ok()).collect();
        names.resize(names.len().max(1), None);
        self.images.extend(names.into_iter().map(|name| Image { name, root: root.clone() }));
        Ok(())
    }

    pub fn blob_path(&self, digest: &str) -> Result<String, Invalid> {
        self.paths.get(digest).cloned().map_or_else(|| blob_path(digest), Ok)
    }

    pub fn manifest<F: Files>(&self, files: &F, digest: &str) -> Result<Vec<u8>, F::Error> {
        self.made
            .get(digest)
            .cloned()
            .map_or_else(|| files.read(&blob_path(digest).map_err(F::invalid)?, READ_LIMIT), Ok)
    }
}

/// Docker and containerd each annotate in their own way; the standard annotation may be just a tag.
fn name_of(entry: &Descriptor) -> Option<Reference> {
    let by_source = || {
        entry.annotations.iter().find_map(|(key, path)| {
            Some(format!(
                "{}/{path}@{}",
                key.strip_prefix("containerd.io/distribution.source.")?,
                entry.digest
            ))
        })
    };
    let name = entry.annotation("io.containerd.image.name").map(String::from).or_else(by_source);
    Reference::parse_image(name.as_deref().or(entry.name())?).ok()
}
