//! One package of a bundle: the components that the bundle takes of it, and the content that they need.

use std::collections::BTreeSet;

use anyhow::{Context, Result};
use davit_archive::{Archive, component_tar};
use davit_definition::{Component, Package, PackageKind, Request};
use davit_oci::{Descriptor, Document, Graph, MAX_MANIFEST_BYTES, Reference, blob_path};
use davit_packaging::Opened;
use davit_zarf::bundled::{image_names, set_chart_namespace};
use davit_zarf::layout::{IMAGE_INDEX, IMAGES};

use crate::definition::{Metadata, PackageEntry};

/// The annotations by which a package's record names its bundle.
pub(crate) const BUNDLE_NAME: &str = "dev.uds.bundle.name";
pub(crate) const BUNDLE_VERSION: &str = "dev.uds.bundle.version";

/// A package whose definition has only the components that its bundle takes.
pub(crate) struct Member {
    pub entry: PackageEntry,
    pub opened: Opened,
    /// The names of the package's entries that only the other components need.
    pub unneeded: BTreeSet<String>,
}

impl Member {
    pub fn new(entry: PackageEntry, mut opened: Opened) -> Result<Self> {
        let package = &opened.definition.package;
        let mut chosen = chosen_components(&entry, package)?;
        // The bundle's maker may have left out a component that is only a default.
        let left_out = opened.archive.left_out();
        chosen.retain(|it| {
            let is_asked_for = it.is_required() || entry.optional_components.contains(&it.name);
            is_asked_for || !it.default || !left_out.contains(&component_tar(&it.name))
        });
        let unneeded = unneeded_entries(package, &chosen, &opened.archive)?;
        let names = Vec::from_iter(chosen.iter().map(|it| it.name.clone()));
        opened.digest_in_bundle = Some(opened.digest()?);
        opened.definition.keep_components(&names);
        Ok(Self {
            entry,
            opened,
            unneeded,
        })
    }

    pub fn package(&self) -> &Package {
        &self.opened.definition.package
    }

    pub fn is_init(&self) -> bool {
        self.package().kind == PackageKind::ZarfInitConfig
    }

    pub fn deployment(&self) -> String {
        deployment_name(&self.package().metadata.name, &self.entry.namespace)
    }

    /// Puts into the definition what the package's record is to have: its bundle, and the namespaces
    /// of its charts.
    pub fn adapt_to_bundle(&mut self, bundle: &Metadata) {
        let package = &mut self.opened.definition.package;
        let annotations = &mut package.metadata.annotations;
        annotations.insert(BUNDLE_NAME.into(), bundle.name.clone());
        annotations.insert(BUNDLE_VERSION.into(), bundle.version.clone());
        for (name, chart, overrides) in self.entry.charts() {
            let component = package.components.iter_mut().find(|it| it.name == *name);
            if let Some(component) = component
                && !overrides.namespace.is_empty()
            {
                set_chart_namespace(component, chart, &overrides.namespace);
            }
        }
    }
}

/// Returns the name that tells a deployed package from all others.
pub(crate) fn deployment_name(package: &str, namespace: &str) -> String {
    match namespace {
        "" => package.into(),
        _ => format!("{package}@{namespace}"),
    }
}

/// Returns the components that `package deploy --confirm` would take with the entry's optional ones.
pub(crate) fn chosen_components<'a>(
    entry: &PackageEntry,
    package: &'a Package,
) -> Result<Vec<&'a Component>> {
    let request = Request::parse(&entry.optional_components.join(","))?;
    let chosen = request.for_deploy(&Vec::from_iter(&package.components), None)?;
    package.completed(chosen, &request)
}

fn unneeded_entries(
    package: &Package,
    chosen: &[&Component],
    archive: &Archive,
) -> Result<BTreeSet<String>> {
    let is_chosen = |component: &&Component| chosen.iter().any(|it| it.name == component.name);
    let (kept, dropped): (Vec<_>, Vec<_>) = package.components.iter().partition(is_chosen);
    let mut unneeded = BTreeSet::from_iter(dropped.iter().map(|it| component_tar(&it.name)));
    let has_dropped_images = dropped.iter().any(|it| !image_names(it).is_empty());
    if !has_dropped_images {
        return Ok(unneeded);
    }
    if kept.iter().all(|it| image_names(it).is_empty()) {
        let all = archive
            .names()
            .into_iter()
            .chain(archive.left_out().to_vec());
        unneeded.extend(all.filter(|it| it.starts_with(IMAGES)));
        return Ok(unneeded);
    }
    let blobs = unneeded_image_blobs(archive, &kept, &dropped);
    unneeded.extend(blobs.context("cannot read the package's images")?);
    Ok(unneeded)
}

/// Returns the entries of the package's images that only the `dropped` components have.
fn unneeded_image_blobs(
    archive: &Archive,
    kept: &[&Component],
    dropped: &[&Component],
) -> Result<Vec<String>> {
    let read = |name: &str| {
        let (content, _) = archive.entry(name)?;
        anyhow::Ok(content.read_within(MAX_MANIFEST_BYTES as u64)?)
    };
    let entry_name = |it: &Descriptor| anyhow::Ok(format!("{IMAGES}{}", blob_path(&it.digest)?));
    let index = Document::parse(&read(IMAGE_INDEX)?)?;
    let entries_of = |components: &[&Component]| {
        let names = components.iter().flat_map(|it| image_names(it));
        let images = names.filter_map(|it| Reference::parse_image(it).ok());
        Vec::from_iter(images.filter_map(|it| index.entry_of(&it)))
    };
    let kept = entries_of(kept);
    let dropped = entries_of(dropped);
    let mut graph = Graph::default();
    for image in index.children() {
        // An entry that no component names, such as a signature, stays if the package has it.
        let is_unclaimed = !dropped.contains(&image) && archive.contains(&entry_name(image)?);
        if kept.contains(&image) || is_unclaimed {
            graph.add(image, &mut |it| read(&entry_name(it)?), anyhow::Error::new)?;
        }
    }
    let manifests = graph.manifests.iter().map(|(descriptor, _)| descriptor);
    let needed = manifests.chain(&graph.blobs).map(entry_name);
    let needed = needed.collect::<Result<BTreeSet<_>>>()?;
    let mut all = [archive.names(), archive.left_out().to_vec()].concat();
    all.retain(|it| it.starts_with(davit_zarf::layout::IMAGE_BLOBS) && !needed.contains(it));
    Ok(all)
}
