//! Opening a built bundle from a file, a URL or a registry, and verifying it.
//!
//! The signature covers `uds-bundle.yaml`, which has the digest of each package's manifest. That
//! covers the package's own definition, and so its checksums.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, bail, ensure};
use davit_archive::{
    Archive, Blob, Contents, DEFINITION, DOCUMENTATION, Keep, LAYOUT_INDEX, SBOMS,
};
use davit_base::{folder_of, hinted, lock};
use davit_definition::MAX_DEFINITION_BYTES;
use davit_oci::{Descriptor, Document, Reference, blob_path};
use davit_packaging::{
    Location, Opened, Verification, find_published, name_of_signer, open_source,
};
use davit_runtime::Runtime;
use davit_signing::Signature;
use tracing::{info, warn};

use crate::bundle::{Bundle, Provenance};
use crate::definition::{
    Authored, BundleDefinition, FILE_NAME, PackageEntry, findings_before_create, parse,
};
use crate::layout::{Blobs, Layout, SIGNATURE, TITLE, read_manifest};
use crate::member::Member;

/// Where a bundle is, and how it is to be verified.
#[derive(Clone, Default)]
pub struct BundleSource {
    pub location: Location,
    /// Whether the keys that the bundle names for its packages are ignored.
    pub skips_package_signatures: bool,
}

/// A built bundle whose signatures have been checked as its source asked.
pub struct OpenedBundle {
    pub(crate) bundle: Bundle,
    pub(crate) archive: Arc<Archive>,
    root_bytes: Vec<u8>,
    /// The digests of all blobs that the bundle needs, apart from the root's.
    needed: Vec<String>,
}

/// Opens the bundle and its packages. `keep` matters only for an archive without an index.
pub async fn open_bundle(
    runtime: &Runtime,
    source: &BundleSource,
    keep: Keep,
) -> Result<OpenedBundle> {
    let location = &source.location;
    ensure!(
        !Authored::is_at(Path::new(&location.source)),
        hinted(
            format!("{} is not a built bundle", location.source),
            "build it with `bundle create`, or use `bundle dev deploy`"
        )
    );
    let mut opened = if location.is_in_registry() {
        let (archive, root) = open_in_registry(runtime, location)?;
        OpenedBundle::new(archive, &root, source)?
    } else {
        let file = open_source(runtime, location).await?;
        OpenedBundle::of_layout(Archive::of_layout(file, keep, runtime.services())?, source)?
    };
    let provenance = &mut opened.bundle.provenance;
    provenance.source = Some(location.lasting_source()?);
    provenance.shasum = location.shasum.clone().filter(|_| location.is_http());
    if let Some(path) = opened.archive.source().path() {
        opened.bundle.folder = folder_of(path).into();
    }
    Ok(opened)
}

/// Returns the blobs that the registry has of the bundle, and the digest of its root.
fn open_in_registry(runtime: &Runtime, location: &Location) -> Result<(Archive, String)> {
    let (published, root) = find_published(runtime, location, "bundle")?;
    let name = published.reference.to_string();
    check_is_bundle(&root, &name)?;
    let registries = runtime.registries();
    let repository = published.reference.repository();
    let mut contents = Contents::new();
    let mut loose = BTreeMap::new();
    for layer in root.layers.iter().chain(&root.config) {
        let content = registries.blob(&repository, layer)?;
        content.prefetch();
        contents.insert(blob_path(&layer.digest)?, content);
    }
    let is_manifest =
        |layer: &&Descriptor| !matches!(layer.annotation(TITLE), Some(FILE_NAME | SIGNATURE));
    for layer in root.layers.iter().filter(is_manifest) {
        let (_, manifest) = read_manifest(&contents[&blob_path(&layer.digest)?])?;
        let blobs = manifest.layers.into_iter().chain(manifest.config);
        loose.extend(blobs.map(|it| (it.digest.clone(), it)));
    }
    let root_digest = published.manifest.digest;
    let root_bytes = registries.manifest(&repository, &root_digest)?.bytes;
    contents.insert(blob_path(&root_digest)?, Blob::from_bytes(root_bytes));

    let contents = Mutex::new(contents);
    registries.in_parallel(loose.into_values().collect(), |blob: Descriptor| {
        if registries.has_blob(&repository, &blob)? {
            let content = registries.blob(&repository, &blob)?;
            lock(&contents).insert(blob_path(&blob.digest)?, content);
        }
        Ok(())
    })?;
    let contents = std::mem::take(&mut *lock(&contents));
    Ok((Archive::of_loose_layout(name, contents)?, root_digest))
}

fn check_is_bundle(root: &Document, name: &str) -> Result<()> {
    if titled(root, FILE_NAME).is_some() {
        return Ok(());
    }
    let message = format!("{name} is not a bundle: it holds no {FILE_NAME}");
    match titled(root, DEFINITION) {
        Some(_) => bail!(hinted(message, "it is a package; use `davit package`")),
        None => bail!(message),
    }
}

fn titled<'a>(manifest: &'a Document, title: &str) -> Option<&'a Descriptor> {
    (manifest.layers.iter()).find(|it| it.annotation(TITLE) == Some(title))
}

fn blob(archive: &Archive, digest: &str) -> Result<Blob> {
    let name = blob_path(digest)?;
    ensure!(archive.contains(&name), incomplete(archive, digest));
    Ok(archive.entry(&name)?.0)
}

fn incomplete(archive: &Archive, what: &str) -> anyhow::Error {
    let source = archive.source();
    let hint = if Reference::parse_artifact(source.name()).is_ok() && source.path().is_none() {
        "the registry's garbage collection may have deleted it; publish the bundle again"
    } else {
        "get the bundle again from where it came"
    };
    hinted(format!("{} lacks {what}", source.name()), hint)
}

impl OpenedBundle {
    /// Opens the bundle that the layout's index names.
    pub(crate) fn of_layout(archive: Archive, source: &BundleSource) -> Result<Self> {
        let name = archive.source().name();
        let Some(index) = archive.unlisted(LAYOUT_INDEX) else {
            let message = format!("{name} is not a bundle: it holds no {LAYOUT_INDEX}");
            bail!(hinted(message, "if it is a package, use `davit package`"));
        };
        let (_, index) = read_manifest(&index).with_context(|| format!("cannot read {name}"))?;
        let [root] = index.children() else {
            bail!("{name} is not a bundle: its index does not have exactly one manifest");
        };
        Self::new(archive, &root.digest, source)
    }

    fn new(archive: Archive, root_digest: &str, source: &BundleSource) -> Result<Self> {
        let archive = Arc::new(archive);
        let opened = Self::read(&archive, root_digest, source);
        opened.map_err(|error| archive.explain(error))
    }

    fn read(archive: &Arc<Archive>, root_digest: &str, source: &BundleSource) -> Result<Self> {
        let (root_bytes, root) = read_manifest(&blob(archive, root_digest)?)?;
        check_is_bundle(&root, archive.source().name())?;
        let (definition, provenance) = read_definition(archive, &root, source)?;
        let own = root.layers.iter().chain(&root.config);
        let mut needed = Vec::from_iter(own.map(|it| it.digest.clone()));
        let mut members = vec![];
        for entry in &definition.packages {
            let (member, blobs) = open_member(archive, entry, source)
                .with_context(|| format!("cannot use the package {}", entry.name))?;
            members.push(member);
            needed.extend(blobs);
        }
        let bundle = Bundle {
            definition,
            members,
            folder: PathBuf::new(),
            provenance: Provenance {
                digest: root_digest.into(),
                ..provenance
            },
            archive: Some(archive.clone()),
        };
        Ok(Self {
            bundle,
            archive: archive.clone(),
            root_bytes,
            needed,
        })
    }

    pub fn definition(&self) -> &BundleDefinition {
        &self.bundle.definition
    }

    /// Returns all that the bundle needs, and nothing else that its archive or repository holds.
    pub(crate) fn layout(&self) -> Result<Layout> {
        let mut blobs = Blobs::default();
        for digest in &self.needed {
            blobs.add(digest, blob(&self.archive, digest)?)?;
        }
        blobs.into_layout(self.root_bytes.clone())
    }
}

/// Reads the definition. Its signature is checked before anything in it is believed.
fn read_definition(
    archive: &Archive,
    root: &Document,
    source: &BundleSource,
) -> Result<(BundleDefinition, Provenance)> {
    let name = archive.source().name();
    let read = |title: &str| {
        let content = titled(root, title).map(|it| blob(archive, &it.digest));
        let content = content.transpose()?;
        anyhow::Ok((content.map(|it| it.read_within(8 * MAX_DEFINITION_BYTES))).transpose()?)
    };
    let text = read(FILE_NAME)?.unwrap_or_default();
    let signature = read(SIGNATURE)?;
    let mut provenance = Provenance {
        is_signed: signature.is_some(),
        ..Provenance::default()
    };
    match (&source.location.verification, signature) {
        (Verification::Against(_), None) => bail!("{name} is not signed, so it cannot be verified"),
        (Verification::Against(trust), Some(signature)) => {
            let signer = trust.verify(&text, Signature::Bare(&signature));
            let signer =
                signer.with_context(|| format!("the signature of {name} does not hold"))?;
            provenance.signer = Some(name_of_signer(&signer)?);
            info!("the signature of {name} holds");
        }
        (Verification::IfPossible, Some(_)) => {
            warn!("the signature of {name} has not been checked; pass --key")
        }
        _ => {}
    }
    let document = davit_zarf::Document::parse(format!("{name}/{FILE_NAME}"), &text)?;
    let definition = parse(&document)?;
    document.check(findings_before_create(&definition))?;
    ensure!(
        !definition.architecture().contains('/'),
        "{name} has an architecture that cannot be part of a file's name"
    );
    Ok((definition, provenance))
}

/// Opens one package, and returns it with the digests of the blobs that it needs.
fn open_member(
    archive: &Archive,
    entry: &PackageEntry,
    source: &BundleSource,
) -> Result<(Member, Vec<String>)> {
    let digest = entry.digest().context("its `ref` has no digest")?;
    let (_, manifest) = read_manifest(&blob(archive, digest)?)?;
    let mut layers = BTreeMap::new();
    for layer in &manifest.layers {
        let title = layer.annotation(TITLE).unwrap_or(&layer.digest);
        let earlier = layers.insert(title.to_owned(), blob_path(&layer.digest)?);
        ensure!(earlier.is_none(), "it has two layers named {title:?}");
    }
    let has = |name: &&String| archive.contains(name);
    ensure!(
        layers.get(DEFINITION).filter(has).is_some(),
        incomplete(archive, DEFINITION)
    );
    let name = format!("{} in {}", entry.name, archive.source().name());
    let verification = if source.skips_package_signatures {
        Verification::Never
    } else {
        entry.verification()?
    };
    let mut opened = Opened::new(archive.nested_package(name, &layers)?, &verification, None)?;
    opened.digest_in_bundle = Some(digest.into());
    let member = Member::new(entry.clone(), opened)?;

    let is_missing = |name: &&String| {
        !member.unneeded.contains(*name) && ![SBOMS, DOCUMENTATION].contains(&name.as_str())
    };
    if let Some(name) = member.opened.archive.left_out().iter().find(is_missing) {
        bail!(incomplete(archive, name));
    }
    let mut needed = vec![digest.to_owned()];
    for blob in manifest.layers.iter().chain(&manifest.config) {
        let is_unneeded = blob
            .annotation(TITLE)
            .is_some_and(|it| member.unneeded.contains(it));
        if !is_unneeded && archive.contains(&blob_path(&blob.digest)?) {
            needed.push(blob.digest.clone());
        }
    }
    Ok((member, needed))
}
