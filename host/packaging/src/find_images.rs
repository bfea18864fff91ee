//! `dev find-images`: working out which images each component needs.

mod lookup;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use davit_definition::Component;
use davit_lifecycle::{Host, Purpose};
use davit_oci::Reference;
use davit_runtime::{Block, Providers, Runtime, Sighting};
use davit_zarf::{blocks, image_list};
use serde_json::Value;
use tracing::{info, warn};

use crate::author::{Authored, read_authored};
use crate::build::build_loose;
use crate::options::CreateOptions;
use crate::views::{View, collect_views};
use lookup::Lookup;

/// The images that one component should list.
pub struct ImageNeeds {
    pub component: Component,
    /// The images that the component's kinds are sure of.
    pub certain: Vec<String>,
    /// The texts that only look like images, but that a registry has.
    pub possible: Vec<String>,
    /// The cosign signatures and attestations of those images.
    pub cosign: Vec<String>,
    /// The paths of the component's `imageArchives`, each with those of its images that some
    /// component needs.
    pub archives: Vec<(String, Vec<String>)>,
    /// The images that the component lists now, and that could not be looked up in their
    /// registries.
    pub unconfirmed: Vec<String>,
}

impl ImageNeeds {
    /// Returns the certain images, the possible images and the cosign artifacts, in that order.
    pub fn images(&self) -> Vec<String> {
        [&self.certain[..], &self.possible, &self.cosign].concat()
    }

    /// Returns the full names of the images that the component lists now.
    fn listed(&self) -> Vec<String> {
        full_names(&blocks::listed_images(&self.component))
    }
}

/// Asks the kinds of each component of the definition at `path` which images they seem to need.
pub async fn find_sightings(
    host: &Host,
    path: &Path,
    create: &CreateOptions,
    view: &View<'_>,
    repo_chart_path: Option<&str>,
) -> Result<Vec<(Component, Vec<Sighting>)>> {
    let mut authored = read_authored(host, path, create).await?;
    if let Some(folder) = repo_chart_path {
        authored
            .definition
            .package
            .components
            .iter_mut()
            .try_for_each(|it| blocks::add_repo_charts(it, folder))?;
    }
    fill_archives(&host.runtime, &mut authored).await?;
    let components: Vec<_> = authored.definition.package.components.iter().collect();
    let opened = build_loose(
        host,
        &authored,
        &components,
        create,
        Purpose::Show(view.name),
    )
    .await?;
    let ask = async |block: Block<'_>, scope: &_| host.runtime.find_images(block, scope).await;
    collect_views(host, &opened, view, ask).await
}

/// Fills each empty `images` list of an image archive with all the images that the archive holds.
async fn fill_archives(runtime: &Runtime, authored: &mut Authored) -> Result<()> {
    let providers = Providers::in_scope(runtime, &authored.scope());
    let list_all = async |archive: &Value| {
        let path = &archive["path"];
        let listed = providers
            .list_images(path.as_str().unwrap_or_default())
            .await;
        Ok(listed.with_context(|| path.to_string())?.into())
    };
    for component in &mut authored.definition.package.components {
        blocks::fill_image_archives(component, list_all).await?;
    }
    Ok(())
}

/// Turns sightings into the images that each component should list. It asks registries about the
/// uncertain ones and, if `with_cosign` is set, for cosign artifacts.
pub fn image_needs(
    runtime: &Runtime,
    sightings: Vec<(Component, Vec<Sighting>)>,
    with_cosign: bool,
) -> Result<Vec<ImageNeeds>> {
    let mut lookup = Lookup::new(runtime.registries());
    let mut all = vec![];
    for (component, sightings) in sightings {
        let certain = references(sightings.iter().filter(|it| it.certain));
        let mut possible = references(sightings.iter().filter(|it| !it.certain));
        possible.retain(|image| !certain.contains(image));
        let possible = lookup.existing(possible)?;
        let mut cosign = vec![];
        if with_cosign {
            for image in certain.iter().chain(&possible) {
                cosign.extend(lookup.cosign_artifacts(image)?);
            }
        }
        let [certain, possible, cosign] = [certain, possible, cosign].map(|images| {
            let mut seen = BTreeSet::new();
            images
                .iter()
                .map(Reference::to_string)
                .filter(|image| seen.insert(image.clone()))
                .collect()
        });
        let archives = archives(&component);
        all.push(ImageNeeds {
            component,
            certain,
            possible,
            cosign,
            archives,
            unconfirmed: vec![],
        });
    }
    let unknown = lookup.finish();
    for needs in &mut all {
        needs.unconfirmed = needs.listed();
        needs
            .unconfirmed
            .retain(|listed| unknown.iter().any(|image| is_or_accompanies(listed, image)));
    }
    prefer_archives(&mut all);
    Ok(all)
}

/// Writes the images into the definition. A component for which none were found keeps its list.
pub fn update_images(path: &Path, flavor: &str, all: &[ImageNeeds]) -> Result<()> {
    let file = if path.is_dir() {
        path.join("zarf.yaml")
    } else {
        path.into()
    };
    let old =
        fs::read_to_string(&file).with_context(|| format!("cannot read {}", file.display()))?;
    let mut text = old.clone();
    for needs in all {
        let name = &needs.component.name;
        let mut images = needs.images();
        for image in &needs.unconfirmed {
            if !images.contains(image) {
                warn!("keeping {image} in {name}, since it could not be looked up");
                images.push(image.clone());
            }
        }
        let listed = BTreeSet::from_iter(needs.listed());
        if images.is_empty() || listed == images.iter().cloned().collect() {
            continue;
        }
        text = position(&text, &needs.component, flavor)
            .and_then(|position| image_list::with_images(&text, position, &images))
            .with_context(|| format!("cannot update the component {name} in {}", file.display()))?;
        for image in listed.iter().filter(|image| !images.contains(image)) {
            warn!("removing {image} from {name}, whose charts and manifests do not name it");
        }
    }
    if text == old {
        info!("the images in {} are up to date", file.display());
        return Ok(());
    }
    replace(&file, &text).with_context(|| format!("cannot write {}", file.display()))?;
    info!("updated the images in {}", file.display());
    Ok(())
}

/// Parses the sighted images, and sorts them as Zarf does: by how they are written.
fn references<'a>(sightings: impl Iterator<Item = &'a Sighting>) -> Vec<Reference> {
    let by_image: BTreeMap<_, _> = sightings
        .map(|sighting| (&sighting.image, sighting))
        .collect();
    let parse = |Sighting {
                     image,
                     origin,
                     certain,
                     ..
                 }: &Sighting| {
        let parsed = Reference::parse_image(image)
            .ok()
            .filter(Reference::is_distribution);
        if parsed.is_none() && *certain {
            warn!("leaving out {image:?} ({origin}), which is not a valid name for an image");
        }
        parsed
    };
    by_image.into_values().filter_map(parse).collect()
}

/// Whether `listed` is `image`, or may be one of its cosign artifacts.
fn is_or_accompanies(listed: &str, image: &str) -> bool {
    let repository = |name| Reference::parse_image(name).ok().map(|it| it.repository());
    listed == image || (listed.contains(":sha256-") && repository(listed) == repository(image))
}

/// Spells out the registry and the tag of each image. Text that is no image's name stays as it is.
fn full_names(images: &[&str]) -> Vec<String> {
    images
        .iter()
        .map(|&image| Reference::parse_image(image).map_or(image.into(), |it| it.to_string()))
        .collect()
}

fn archives(component: &Component) -> Vec<(String, Vec<String>)> {
    blocks::image_archives(component)
        .iter()
        .map(|it| (it.path.into(), full_names(&it.images)))
        .collect()
}

/// Drops from the lists to pull each image that any component takes from an archive, and drops from
/// the archives each image that no component needs.
fn prefer_archives(all: &mut [ImageNeeds]) {
    let needed: BTreeSet<_> = all.iter().flat_map(ImageNeeds::images).collect();
    let archived: BTreeSet<_> = all
        .iter()
        .flat_map(|it| &it.archives)
        .flat_map(|(_, images)| images.clone())
        .collect();
    for needs in all {
        for images in [&mut needs.certain, &mut needs.possible, &mut needs.cosign] {
            images.retain(|image| !archived.contains(image));
        }
        needs
            .archives
            .iter_mut()
            .for_each(|(_, images)| images.retain(|image| needed.contains(image)));
    }
}

/// Finds the index of `component` in the definition's text. Components for other flavors and
/// architectures may have the same name.
fn position(text: &str, component: &Component, flavor: &str) -> Result<usize> {
    let is_it = |written: &Value| {
        let either = |alpha, beta| {
            written
                .pointer(alpha)
                .or(written.pointer(beta))
                .and_then(Value::as_str)
                .unwrap_or_default()
        };
        written["name"] == *component.name
            && ["", flavor].contains(&either("/only/flavor", "/selector/flavor"))
            && either("/only/cluster/architecture", "/selector/architecture")
                == component.only.cluster.architecture
    };
    let documents = image_list::documents(text)?;
    let position = documents
        .first()
        .and_then(|it| it["components"].as_array()?.iter().position(is_it));
    position.context("its name is not written out there")
}

/// Replaces the file whole, at the end of any link, and keeps its mode.
fn replace(file: &Path, text: &str) -> Result<()> {
    let file = file.canonicalize()?;
    let permissions = file.metadata()?.permissions();
    davit_base::replace_file(&file, 0o600, |new| {
        new.set_permissions(permissions)?;
        new.write_all(text.as_bytes())
    })?;
    Ok(())
}
