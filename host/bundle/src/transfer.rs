//! Writing a bundle to a file or a registry: `bundle publish` and `bundle pull`.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use davit_archive::{Blob, Keep, LAYOUT_BLOBS, WriteOptions, write_contents};
use davit_base::{Hint, Services, hinted};
use davit_oci::{Descriptor, Graph, Reference, digest_tag, media};
use davit_packaging::{LAYER, list_in_index};
use davit_runtime::Runtime;
use serde::Serialize;
use tracing::info;

use crate::definition::BundleDefinition;
use crate::layout::{Layout, image_manifest, read_manifest};
use crate::open::{BundleSource, open_bundle};

/// The type of the manifest that names all blobs of a published bundle.
const BLOB_LIST: &str = "application/vnd.davit.bundle.blobs.v1";

/// A bundle that has been written. The keys are a promise to scripts.
#[derive(Serialize)]
pub struct Stored {
    pub bundle: String,
    pub version: String,
    pub architecture: String,
    /// The digest of the root manifest.
    pub digest: String,
    /// The file or the reference to deploy.
    pub source: String,
}

impl Stored {
    fn new(definition: &BundleDefinition, layout: &Layout, source: String) -> Self {
        Self {
            bundle: definition.metadata.name.clone(),
            version: definition.metadata.version.clone(),
            architecture: definition.architecture().into(),
            digest: layout.root.digest.clone(),
            source,
        }
    }
}

/// Publishes a bundle as `PLACE/NAME:VERSION`.
pub async fn publish_bundle(
    runtime: &Runtime,
    source: &BundleSource,
    place: &Reference,
) -> Result<Stored> {
    let opened = open_bundle(runtime, source, Keep::Everything).await?;
    let pushed = push_layout(runtime, opened.definition(), &opened.layout()?, place);
    pushed.map_err(|error| opened.bundle.explain(error))
}

/// Saves a bundle from a registry or a URL in `folder`.
pub async fn pull_bundle(
    runtime: &Runtime,
    source: &BundleSource,
    folder: &Path,
    max_part_bytes: Option<u64>,
) -> Result<Stored> {
    let reference = &source.location.source;
    ensure!(
        reference.contains("://"),
        hinted(
            format!("{reference} is neither a registry's reference nor a URL"),
            "write it as oci://HOST/PATH:TAG or https://…"
        )
    );
    let opened = open_bundle(runtime, source, Keep::Everything).await?;
    let definition = opened.definition();
    let path = folder.join(definition.file_name());
    let layout = opened.layout()?;
    let stored = write_layout(
        runtime.services(),
        definition,
        &layout,
        &path,
        max_part_bytes,
    )?;
    info!("pulled {}", stored.source);
    Ok(stored)
}

pub(crate) fn write_layout(
    services: &Services,
    definition: &BundleDefinition,
    layout: &Layout,
    path: &Path,
    max_part_bytes: Option<u64>,
) -> Result<Stored> {
    let options = WriteOptions {
        uncompressed: definition.metadata.uncompressed,
        max_part_bytes,
        ..WriteOptions::default()
    };
    let sizes = layout.files.values().map(Blob::size);
    let total = sizes.fold(0, u64::saturating_add);
    let meter = services.reporter.meter("writing the bundle", Some(total));
    let written = write_contents(path, options, &layout.files, &*meter)?;
    Ok(Stored::new(
        definition,
        layout,
        written.display().to_string(),
    ))
}

pub(crate) fn reference_in(place: &Reference, definition: &BundleDefinition) -> Result<Reference> {
    let metadata = &definition.metadata;
    let tagged = place.join(&metadata.name)?.tagged(&metadata.version);
    tagged.hint("the tag is the bundle's version")
}

/// Pushes the blobs and the root, and lists that in the index of the bundle's version.
pub(crate) fn push_layout(
    runtime: &Runtime,
    definition: &BundleDefinition,
    layout: &Layout,
    place: &Reference,
) -> Result<Stored> {
    let to = reference_in(place, definition)?;
    let push = |reference: &str, manifest: Vec<u8>| {
        let mut graph = Graph::default();
        let descriptor = Descriptor::of(media::MANIFEST, &manifest);
        graph.add(
            &descriptor,
            &mut |_| Ok(manifest.clone()),
            anyhow::Error::new,
        )?;
        let content = |blob: &Descriptor| layout.blob(&blob.digest);
        (runtime.registries()).push_graph(&to.repository(), reference, graph, content)
    };
    let root = &layout.root;
    let push_all = || {
        let (root_bytes, manifest) = read_manifest(&layout.blob(&root.digest)?)?;
        let config = manifest.config.context("the bundle has no config")?;
        push(
            &format!("{}.blobs", digest_tag(&root.digest)),
            blob_list(layout, config),
        )?;
        push(&root.digest, root_bytes)?;
        list_in_index(runtime, definition.architecture(), root.clone(), &to)
    };
    push_all().with_context(|| format!("cannot publish {to}"))?;
    let reference = format!("{}:{}", to.repository(), definition.metadata.version);
    Ok(Stored::new(definition, layout, reference))
}

/// Returns a manifest whose layers are the bundle's blobs. The root has the packages' manifests as
/// opaque layers, so without this one a registry would collect the packages' content as garbage.
fn blob_list(layout: &Layout, config: Descriptor) -> Vec<u8> {
    let layer = |(name, content): (&String, &Blob)| {
        Some(Descriptor {
            media_type: LAYER.into(),
            digest: format!("sha256:{}", name.strip_prefix(LAYOUT_BLOBS)?),
            size: content.size(),
            ..Descriptor::default()
        })
    };
    let mut layers = Vec::from_iter(layout.files.iter().filter_map(layer));
    layers.retain(|it| it.digest != layout.root.digest && it.digest != config.digest);
    let mut manifest = image_manifest(config, layers);
    manifest
        .rest
        .insert("artifactType".into(), BLOB_LIST.into());
    manifest.to_bytes()
}
