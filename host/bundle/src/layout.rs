//! The files of a bundle, which are an OCI layout. `docs/formats.md` describes it.

use anyhow::{Context, Result};
use davit_archive::{Blob, Contents, LAYOUT_INDEX};
use davit_oci::{Descriptor, Document, LAYOUT_MARKER, MAX_MANIFEST_BYTES, blob_path, media};
use davit_packaging::LAYER;

/// The annotation that holds the name of a layer's file.
pub(crate) const TITLE: &str = "org.opencontainers.image.title";
pub(crate) const SIGNATURE: &str = "uds-bundle.yaml.sig";

/// All blobs of a bundle. One that several packages have is here once.
#[derive(Default)]
pub(crate) struct Blobs(Contents);

impl Blobs {
    pub fn add(&mut self, digest: &str, content: Blob) -> Result<()> {
        self.0.entry(blob_path(digest)?).or_insert(content);
        Ok(())
    }

    pub fn add_bytes(&mut self, bytes: Vec<u8>) -> Result<Descriptor> {
        let descriptor = Descriptor::of(LAYER, &bytes);
        self.add(&descriptor.digest, Blob::from_bytes(bytes))?;
        Ok(descriptor)
    }

    /// Adds the root manifest, and the files that make the blobs a layout.
    pub fn into_layout(mut self, root_bytes: Vec<u8>) -> Result<Layout> {
        let root = Descriptor::of(media::MANIFEST, &root_bytes);
        self.add_bytes(root_bytes)?;
        let index = Document::index(vec![root.clone()]).to_bytes();
        let mut files = self.0;
        files.insert(LAYOUT_INDEX.into(), Blob::from_bytes(index));
        files.insert("oci-layout".into(), Blob::from_bytes(LAYOUT_MARKER.into()));
        Ok(Layout { root, files })
    }
}

/// A whole bundle, ready to be written or pushed.
pub(crate) struct Layout {
    pub root: Descriptor,
    pub files: Contents,
}

impl Layout {
    pub fn blob(&self, digest: &str) -> Result<Blob> {
        let found = self.files.get(&blob_path(digest)?).cloned();
        found.with_context(|| format!("the bundle lacks {digest}"))
    }
}

pub(crate) fn read_manifest(content: &Blob) -> Result<(Vec<u8>, Document)> {
    let bytes = content.read_within(MAX_MANIFEST_BYTES as u64)?;
    let document = Document::parse(&bytes)?;
    Ok((bytes, document))
}

pub(crate) fn image_manifest(config: Descriptor, layers: Vec<Descriptor>) -> Document {
    Document {
        schema_version: 2,
        media_type: media::MANIFEST.into(),
        config: Some(config),
        layers,
        ..Document::default()
    }
}
