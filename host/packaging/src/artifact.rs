//! A package in a registry, in Zarf's format: an index per version, a manifest per architecture,
//! and a layer per entry of the archive.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};
use davit_archive::{Blob, Contents, DEFINITION, Listed, Unchecked};
use davit_base::Hint;
use davit_definition::{Package, host_architecture};
use davit_oci::{Descriptor, Document, Graph, Platform, Reference, media};
use davit_runtime::Runtime;
use davit_zarf::to_go_json;
use oci_client::annotations as keys;
use oci_client::manifest::{OciDescriptor, OciImageManifest};
use tracing::info;

use crate::location::Location;

/// The media type of each entry of a package.
pub const LAYER: &str = "application/vnd.zarf.layer.v1.blob";
const CONFIG: &str = "application/vnd.zarf.config.v1+json";
/// The operating system that the index gives for a package, which suits any.
const ANY_OS: &str = "multi";

/// Where in a registry a package was opened.
pub struct Published {
    pub reference: Reference,
    pub manifest: Descriptor,
    /// The manifest's config. It repeats the definition, so only a copy of the package needs it.
    pub config: Option<Descriptor>,
}

/// The bytes of a package's OCI manifest, and of the config that the manifest names.
pub(crate) struct PackageManifest {
    pub manifest: Vec<u8>,
    pub config: Vec<u8>,
}

/// Makes the OCI manifest of a package with these entries. The same package always gets the same
/// manifest.
///
/// This is the one place where `oci-client`'s manifest types serve. Manifests that others wrote are
/// read as `davit_oci::Document`, which plugins share: `oci-client`'s types drop the fields that
/// they do not know, so an edited index would lose them, and they refuse Go's `"layers": null`.
pub(crate) fn package_manifest(
    package: &Package,
    mut entries: Vec<Listed>,
) -> Result<PackageManifest> {
    let descriptor = |media_type: &str, digest: String, size: u64| OciDescriptor {
        media_type: media_type.into(),
        digest,
        size: size as i64,
        ..OciDescriptor::default()
    };
    entries.sort_by(|a, b| a.sha256.cmp(&b.sha256));
    let layer = |entry: Listed| OciDescriptor {
        annotations: Some([(keys::ORG_OPENCONTAINERS_IMAGE_TITLE.into(), entry.name)].into()),
        ..descriptor(LAYER, format!("sha256:{}", entry.sha256), entry.size)
    };
    let config = to_go_json(package).into_bytes();
    let manifest = OciImageManifest {
        media_type: Some(media::MANIFEST.into()),
        config: descriptor(CONFIG, davit_oci::digest(&config), config.len() as u64),
        layers: entries.into_iter().map(layer).collect(),
        annotations: Some(annotations(package)),
        ..OciImageManifest::default()
    };
    Ok(PackageManifest {
        manifest: davit_definition::go_escaped(serde_json::to_string(&manifest)?).into(),
        config,
    })
}

fn annotations(
    Package {
        metadata, build, ..
    }: &Package,
) -> BTreeMap<String, String> {
    let always = [
        (keys::ORG_OPENCONTAINERS_IMAGE_TITLE, &metadata.name),
        (
            keys::ORG_OPENCONTAINERS_IMAGE_DESCRIPTION,
            &metadata.description,
        ),
    ];
    let optional = [
        (keys::ORG_OPENCONTAINERS_IMAGE_URL, &metadata.url),
        (keys::ORG_OPENCONTAINERS_IMAGE_AUTHORS, &metadata.authors),
        (
            keys::ORG_OPENCONTAINERS_IMAGE_DOCUMENTATION,
            &metadata.documentation,
        ),
        (keys::ORG_OPENCONTAINERS_IMAGE_SOURCE, &metadata.source),
        (keys::ORG_OPENCONTAINERS_IMAGE_VENDOR, &metadata.vendor),
    ];
    let standard = always
        .into_iter()
        .chain(optional.into_iter().filter(|(_, value)| !value.is_empty()));
    let mut annotations: BTreeMap<_, _> = standard
        .map(|(key, value)| (key.to_owned(), value.clone()))
        .collect();
    annotations.extend(metadata.annotations.clone());
    let built = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(&build.timestamp);
    let created = built.map_or("0001-01-01T00:00:00Z".into(), |time| time.to_string());
    annotations.insert(keys::ORG_OPENCONTAINERS_IMAGE_CREATED.into(), created);
    annotations
}

/// Returns where a package is published beneath `place`: `PLACE/NAME:VERSION[-FLAVOR]`, or
/// `PLACE/NAME:TAG` if a `tag` is given.
pub(crate) fn reference_for(
    place: &Reference,
    package: &Package,
    tag: Option<&str>,
) -> Result<Reference> {
    let Package {
        metadata, build, ..
    } = package;
    let versioned = [metadata.version.as_str(), &build.flavor].join("-");
    ensure!(
        tag.is_some() || !metadata.version.is_empty(),
        "a package needs `metadata.version` to be published"
    );
    let tag = tag.unwrap_or(if build.flavor.is_empty() {
        &metadata.version
    } else {
        &versioned
    });
    place
        .join(&metadata.name)?
        .tagged(tag)
        .hint("the tag is `metadata.version` and the flavor, or --tag")
}

/// Reads the manifest for the location's architecture, and checks its `--shasum`. `noun` says in errors
/// what is looked for.
pub fn find_published(
    runtime: &Runtime,
    location: &Location,
    noun: &str,
) -> Result<(Published, Document)> {
    let reference = Reference::parse(&location.source)?;
    let registries = runtime.registries();
    let repository = reference.repository();
    let target = reference
        .target()
        .with_context(|| format!("{repository} has no tag or digest"))
        .hint("add `:VERSION`")?;
    let unreadable = || format!("cannot read the {noun} {reference}");
    let top = match registries
        .manifest(&repository, target)
        .with_context(unreadable)
    {
        Err(error) if davit_base::cause_of(&error) == Some(davit_base::Cause::NotFound) => {
            return Err(error).hint(format!(
                "there is no such version; `davit tools registry ls {repository}` lists them"
            ));
        }
        top => top?,
    };
    let mut manifest = top.clone();
    if top.descriptor().is_index() {
        let wanted = Platform::new(
            ANY_OS,
            location
                .architecture
                .as_deref()
                .unwrap_or(host_architecture()),
        );
        let index = Document::parse(&top.bytes)?;
        let hint = match location.architecture.as_deref() {
            Some(SKELETON) => "publish its definition's folder too, which makes a skeleton",
            _ => "choose another with --architecture",
        };
        let entry = index
            .entry_for(&wanted)
            .hint(hint)
            .with_context(unreadable)?;
        manifest = registries
            .manifest(&repository, &entry.digest)
            .with_context(unreadable)?;
    }
    let document = Document::parse(&manifest.bytes)?;
    let published = Published {
        manifest: manifest.descriptor(),
        config: document.config.clone(),
        reference,
    };
    if let Some(expected) =
        location.unmet_shasum(&[&published.manifest.digest, &top.descriptor().digest])
    {
        bail!(
            "the digest of {} is {}, but --shasum is {expected}",
            published.reference,
            published.manifest.digest
        );
    }
    Ok((published, document))
}

/// Opens a package in a registry. The manifest and the small entries at the top of the package are
/// fetched now, and the other entries only when they are read.
pub(crate) fn open_published(
    runtime: &Runtime,
    location: &Location,
) -> Result<(Unchecked, Published)> {
    let (published, document) = find_published(runtime, location, "package")?;
    let registries = runtime.registries();
    let repository = published.reference.repository();
    let mut contents = Contents::new();
    for layer in &document.layers {
        let name = layer
            .annotation(keys::ORG_OPENCONTAINERS_IMAGE_TITLE)
            .unwrap_or(&layer.digest);
        let earlier = contents.insert(name.into(), registries.blob(&repository, layer)?);
        ensure!(
            earlier.is_none(),
            "{} has two layers named {name:?}",
            published.reference
        );
    }
    ensure!(
        contents.contains_key(DEFINITION),
        "{} is not a package: it has no {DEFINITION}",
        published.reference
    );
    Ok((
        Unchecked::loose(published.reference.to_string(), contents)?,
        published,
    ))
}

/// Pushes the entries and the manifest of a package, and lists it in the index of its version.
pub(crate) fn push_package(
    runtime: &Runtime,
    package: &Package,
    listing: Vec<Listed>,
    contents: &Contents,
    to: &Reference,
) -> Result<()> {
    let mut blobs: BTreeMap<_, _> = listing
        .iter()
        .map(|entry| {
            (
                format!("sha256:{}", entry.sha256),
                contents[&entry.name].clone(),
            )
        })
        .collect();
    let PackageManifest { manifest, config } = package_manifest(package, listing)?;
    blobs.insert(davit_oci::digest(&config), Blob::from_bytes(config));
    let root = Descriptor::of(media::MANIFEST, &manifest);
    let mut graph = Graph::default();
    graph.add(&root, &mut |_| Ok(manifest.clone()), anyhow::Error::new)?;
    runtime
        .registries()
        .push_graph(&to.repository(), &root.digest, graph, |blob| {
            Ok(blobs[&blob.digest].clone())
        })?;
    list_in_index(runtime, &package.build.architecture, root, to)
}

/// Lists `manifest` in the index of its version. Other architectures stay in the index.
pub fn list_in_index(
    runtime: &Runtime,
    architecture: &str,
    manifest: Descriptor,
    to: &Reference,
) -> Result<()> {
    let entry = Descriptor {
        platform: Some(Platform::new(ANY_OS, architecture)),
        ..manifest
    };
    let is_same = |old: &Descriptor| {
        old.platform
            .as_ref()
            .is_some_and(|it| it.architecture == architecture)
    };
    runtime.registries().join_index(
        &to.repository(),
        to.tag.as_deref().context("there is no tag")?,
        &entry,
        is_same,
    )?;
    info!("published {to} for {architecture} as {}", entry.digest);
    Ok(())
}

/// What a skeleton has in the place of an architecture.
pub const SKELETON: &str = "skeleton";
