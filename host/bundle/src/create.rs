//! `bundle create`.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use davit_archive::Blob;
use davit_definition::yaml;
use davit_oci::Descriptor;
use davit_packaging::{Destination, Opened, VERSION};
use davit_runtime::Runtime;
use davit_signing::SigningKey;
use jiff::Timestamp;
use serde_json::json;
use tracing::info;

use crate::definition::{Authored, Build, BundleDefinition, FILE_NAME, PackageEntry};
use crate::layout::{Blobs, Layout, SIGNATURE, TITLE, image_manifest, read_manifest};
use crate::member::Member;
use crate::sources::Sources;
use crate::transfer::{Stored, push_layout, reference_in, write_layout};

/// The release of UDS whose format davit writes.
const UDS_VERSION: &str = "0.35.0";

#[derive(Default)]
pub struct CreateBundle {
    /// These win over the definition's.
    pub name: Option<String>,
    pub version: Option<String>,
    pub architecture: Option<String>,
    /// The default is the definition's folder.
    pub output: Option<Destination>,
    /// The size of the parts into which the archive is split, if it is to be split.
    pub max_part_bytes: Option<u64>,
    /// The time from `SOURCE_DATE_EPOCH`. With it, the same packages give the same bytes.
    pub source_date: Option<Timestamp>,
    pub signing_key: Option<SigningKey>,
    pub skips_package_signatures: bool,
}

/// Builds the bundle whose definition is at `path`, which is a folder or a file.
pub async fn create_bundle(
    runtime: &Runtime,
    path: &Path,
    options: &CreateBundle,
) -> Result<Stored> {
    let mut authored = Authored::read(path)?;
    let metadata = &mut authored.definition.metadata;
    metadata.name = options.name.clone().unwrap_or(metadata.name.clone());
    metadata.version = options.version.clone().unwrap_or(metadata.version.clone());
    authored.complete(options.architecture.as_deref())?;
    let beside = Destination::Folder(authored.folder.clone());
    let output = options.output.as_ref().unwrap_or(&beside);
    if let Destination::Registry(place) = output {
        ensure!(
            options.max_part_bytes.is_none(),
            "a bundle in a registry cannot be split"
        );
        reference_in(place, &authored.definition)?;
    }

    let sources = Sources {
        runtime,
        authored: &authored,
        skips_signatures: options.skips_package_signatures,
    };
    let packages = sources.open_all(|_| None).await?;
    let mut definition = authored.definition.clone();
    definition.build = build_data(&definition, options);
    let mut blobs = Blobs::default();
    let mut manifests = vec![];
    for (entry, opened) in definition.packages.iter_mut().zip(packages) {
        let manifest = add_package(runtime, entry, opened, &mut blobs);
        let manifest =
            manifest.with_context(|| format!("cannot add the package {}", entry.name))?;
        entry.reference = format!("{}@{}", entry.version(), manifest.digest);
        manifests.push(manifest);
    }
    let layout = finish(&definition, blobs, manifests, options.signing_key.as_ref())?;
    match output {
        Destination::Registry(place) => push_layout(runtime, &definition, &layout, place),
        Destination::Folder(folder) => {
            let path = folder.join(definition.file_name());
            let path = path.strip_prefix(".").unwrap_or(&path);
            let stored = write_layout(
                runtime.services(),
                &definition,
                &layout,
                path,
                options.max_part_bytes,
            )?;
            info!("created {}", stored.source);
            Ok(stored)
        }
    }
}

fn build_data(definition: &BundleDefinition, options: &CreateBundle) -> Build {
    let time = options.source_date.unwrap_or_else(Timestamp::now);
    Build {
        architecture: definition.metadata.architecture.clone(),
        timestamp: time.strftime("%a, %d %b %Y %H:%M:%S +0000").to_string(),
        version: format!("v{UDS_VERSION}+davit.{VERSION}"),
        ..Build::default()
    }
}

/// Adds the package's manifest, its config, and the entries that its chosen components need. Returns
/// the manifest's descriptor.
fn add_package(
    runtime: &Runtime,
    entry: &PackageEntry,
    opened: Opened,
    blobs: &mut Blobs,
) -> Result<Descriptor> {
    let (manifest_bytes, config) = opened.manifest_and_config(runtime)?;
    let descriptor = blobs.add_bytes(manifest_bytes.clone())?;
    let (_, manifest) = read_manifest(&Blob::from_bytes(manifest_bytes))?;
    blobs.add(&manifest.config.context("it has no config")?.digest, config)?;
    let member = Member::new(entry.clone(), opened)?;
    let mut contents = member.opened.archive.contents()?;
    contents.retain(|name, _| !member.unneeded.contains(name));
    for layer in &manifest.layers {
        if let Some(content) = layer.annotation(TITLE).and_then(|it| contents.remove(it)) {
            blobs.add(&layer.digest, content)?;
        }
    }
    Ok(descriptor)
}

/// Adds the definition, its signature, the config and the root manifest. `layers` are the packages'
/// manifests.
fn finish(
    definition: &BundleDefinition,
    mut blobs: Blobs,
    mut layers: Vec<Descriptor>,
    key: Option<&SigningKey>,
) -> Result<Layout> {
    let text = yaml::to_string(definition)?.into_bytes();
    // Values files can make the definition too large to be read back.
    davit_zarf::Document::parse(FILE_NAME.into(), &text)?;
    let signature = key.map(|key| key.sign_bare(&text)).transpose()?;
    let signature = signature.map(|bytes| (SIGNATURE, bytes));
    for (title, bytes) in [(FILE_NAME, text)].into_iter().chain(signature) {
        let mut layer = blobs.add_bytes(bytes)?;
        layer.annotations.insert(TITLE.into(), title.into());
        layers.push(layer);
    }
    let metadata = &definition.metadata;
    let mut annotations = json!({
        TITLE: metadata.name,
        "org.opencontainers.image.description": metadata.description,
    });
    let config = json!({
        "architecture": metadata.architecture,
        "ociVersion": "1.0.1",
        "annotations": annotations,
    });
    let mut root = image_manifest(blobs.add_bytes(config.to_string().into())?, layers);
    for (key, text) in [
        ("url", &metadata.url),
        ("authors", &metadata.authors),
        ("documentation", &metadata.documentation),
        ("source", &metadata.source),
        ("vendor", &metadata.vendor),
    ] {
        if !text.is_empty() {
            annotations[format!("org.opencontainers.image.{key}")] = json!(text);
        }
    }
    root.rest.insert("annotations".into(), annotations);
    blobs.into_layout(root.to_bytes())
}
