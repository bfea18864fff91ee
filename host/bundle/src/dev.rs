//! `bundle dev deploy`: building what is missing, and deploying a definition without making its archive.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use davit_definition::Target;
use davit_packaging::{CreateOptions, Destination, create_package, find_definition};
use tracing::info;

use crate::bundle::{Bundle, Provenance, check_package_name};
use crate::definition::{Authored, PackageEntry};
use crate::deploy::plan_and_execute;
use crate::member::Member;
use crate::request::{BundleOptions, BundleRequest};
use crate::site::{HostSettings, Site};
use crate::sources::Sources;

#[derive(Default)]
pub struct DevOptions {
    pub architecture: Option<String>,
    /// The flavor of every package with a `path`.
    pub flavor: Option<String>,
    /// Flavors by the names of packages. They win over `flavor`.
    pub flavors: BTreeMap<String, String>,
    /// Other values for `ref`, by the names of packages.
    pub references: BTreeMap<String, String>,
    /// Whether a package is built even if its archive exists.
    pub force_create: bool,
    pub skips_package_signatures: bool,
}

/// Deploys the definition at `path`, and asks nothing.
pub async fn dev_deploy(
    site: Site<'_>,
    path: &Path,
    dev: &DevOptions,
    options: &BundleOptions,
) -> Result<()> {
    let mut authored = Authored::read(path)?;
    authored.complete(dev.architecture.as_deref())?;
    apply_flags(&mut authored.definition.packages, dev, options)?;
    let sources = Sources {
        runtime: &site.host.runtime,
        authored: &authored,
        skips_signatures: dev.skips_package_signatures,
    };
    let mut built = vec![];
    for entry in &authored.definition.packages {
        let archive = build_if_needed(site, &sources, entry, dev).await;
        built.push(archive.with_context(|| format!("cannot build the package {}", entry.name))?);
    }
    let packages = sources.open_all(|index| built[index].clone()).await?;
    let entries = authored.definition.packages.iter().cloned();
    let members = entries
        .zip(packages)
        .map(|(entry, opened)| Member::new(entry, opened));
    let bundle = Bundle {
        members: members.collect::<Result<_>>()?,
        definition: authored.definition,
        folder: authored.folder,
        provenance: Provenance::default(),
        archive: None,
    };
    let request = BundleRequest {
        site,
        bundle: &bundle.for_deploy(),
        options,
        restoring: None,
    };
    plan_and_execute(request, None, async |_| Ok(())).await
}

fn apply_flags(
    entries: &mut [PackageEntry],
    dev: &DevOptions,
    options: &BundleOptions,
) -> Result<()> {
    let names = Vec::from_iter(entries.iter().map(|it| it.name.as_str()));
    for (flag, given) in [
        ("--flavor", Vec::from_iter(dev.flavors.keys())),
        ("--ref", Vec::from_iter(dev.references.keys())),
        ("--packages", Vec::from_iter(&options.packages)),
    ] {
        (given.iter()).try_for_each(|name| check_package_name(flag, name, &names))?;
    }
    for entry in entries {
        let for_all = dev.flavor.as_ref().filter(|_| !entry.path.is_empty());
        if let Some(flavor) = dev.flavors.get(&entry.name).or(for_all) {
            entry.flavor = flavor.clone();
        }
        if let Some(reference) = dev.references.get(&entry.name) {
            ensure!(
                entry.path.is_empty(),
                "--ref: the package {} is not from a registry",
                entry.name
            );
            entry.reference = reference.clone();
        }
    }
    Ok(())
}

/// Builds a package whose folder has a definition, and returns its archive. Returns `None` if there is
/// nothing to build.
async fn build_if_needed(
    site: Site<'_>,
    sources: &Sources<'_>,
    entry: &PackageEntry,
    dev: &DevOptions,
) -> Result<Option<String>> {
    let folder = sources.authored.folder.join(&entry.path);
    let has_definition =
        !entry.path.is_empty() && folder.is_dir() && find_definition(&folder).is_ok();
    if !has_definition {
        return Ok(None);
    }
    if !dev.force_create
        && let Ok(archive) = sources.find_archive(entry)
    {
        info!(
            "using {} as it is; --force-create builds it again",
            archive.display()
        );
        return Ok(None);
    }
    info!("building the package {}", entry.name);
    let options = CreateOptions {
        target: Target {
            architecture: Some(sources.authored.definition.metadata.architecture.clone()),
            flavor: entry.flavor.clone(),
            ..Target::default()
        },
        output: Destination::Folder(folder.clone()),
        ..CreateOptions::default()
    };
    let (host, _) = site.for_package(&HostSettings::default(), &[])?;
    Ok(Some(create_package(&host, &folder, &options).await?.source))
}
