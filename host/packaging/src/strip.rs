//! `package strip`: a smaller package from a built one.

use std::path::Path;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, bail, ensure};
use davit_archive::{Keep, PLUGINS, WriteOptions, Writer, Written, component_tar};
use davit_base::{hinted, lock};
use davit_definition::{Package, Request};
use davit_lifecycle::{Host, Purpose, package_scope, require_grants, used_claims};
use davit_runtime::{
    Building, Catalog, Claim, Content, Grant, GrantPhase, Job, Origin, Plugin, Providers, Requests,
    Scope,
};
use davit_signing::SigningKey;
use tracing::{info, warn};

use crate::build::finish_package;
use crate::carried::carry_plugins;
use crate::location::Location;
use crate::open::open_with_plugins;
use crate::publish::{OutputFile, Signer, check_neighbour_survives};
use crate::requirements::DAVIT_ONLY_VERSION;

/// Writes a copy of a package without the `excluded` components. If none are named, it drops all
/// components that are not required.
pub async fn strip_package(
    host: &Host,
    location: &Location,
    excluded: &Request,
    output: &Path,
    key: Option<&SigningKey>,
) -> Result<()> {
    let opened = open_with_plugins(host, location, Keep::Everything).await?;
    let mut package = without(&opened.definition.package, excluded)?;
    require_package_grants(host, &opened.definition.package)?;
    let archive = &opened.archive;
    let output = OutputFile::at(output, &package, archive.source())?;
    if opened.is_signed && key.is_none() {
        warn!("the stripped package is not signed; pass --signing-key");
    }
    package.build.signed = Some(false);
    package.build.provenance_files = vec![davit_archive::CHECKSUMS.into()];
    let mut requirements = std::mem::take(&mut package.build.version_requirements);
    requirements.retain(|it| it.version != DAVIT_ONLY_VERSION);

    let options = WriteOptions {
        uncompressed: package.metadata.uncompressed,
        ..WriteOptions::default()
    };
    let building = Building {
        requirements,
        ..Building::new(
            Writer::create(&output.path, options)?,
            Some(archive.clone()),
        )
    };
    let building = Arc::new(Mutex::new(building));
    let scope = Scope {
        content: Content::Building(building.clone()),
        ..package_scope(&package)?
    };
    let mut handled = vec![PLUGINS.to_owned(), "components/".into()];
    let providers = Providers::in_scope(&host.runtime, &scope);
    for plugin in strippers(host.runtime.catalog(), &opened.definition.package) {
        let prefixes = providers
            .strip(plugin)
            .await
            .map_err(|it| archive.explain(it))?;
        ensure!(
            !prefixes.iter().any(String::is_empty),
            "the plugin {} claims all of the package's content",
            plugin.name()
        );
        handled.extend(prefixes);
    }
    drop(providers);
    drop(scope);

    let tars: Vec<_> = package
        .components
        .iter()
        .map(|it| component_tar(&it.name))
        .collect();
    let meter = host.runtime.services().reporter.meter("copying", None);
    for name in archive
        .names()
        .iter()
        .filter(|name| tars.contains(name) || handled.iter().all(|it| !name.starts_with(it)))
    {
        lock(&building)
            .writer
            .copy_entry(name, &archive.entry(name)?.0, &*meter)
            .map_err(|it| archive.explain(it))?;
    }
    let unused = |name: &str| {
        used_claims(
            host.runtime.catalog(),
            &Vec::from_iter(&package.components),
            Purpose::Deploy,
        )
        .iter()
        .all(|it| it.plugin.name() != name)
    };
    package.plugins = package
        .plugins
        .iter()
        .filter(|it| !unused(&it.name))
        .cloned()
        .collect();
    carry_plugins(host, &mut package, &mut lock(&building).writer)?;
    package.metadata.aggregate_checksum = lock(&building).writer.aggregate_checksum();
    check_neighbour_survives(
        host.runtime.services(),
        &output,
        &package,
        &key.map_or(Signer::Nobody, Signer::Key),
        "name the file to write with --output",
    )?;
    if let Written::File(written) = finish_package(&host.runtime, package, building, None, key)? {
        info!("created {}", written.display());
    }
    Ok(())
}

/// Returns the plugins that may have shared content in `package`.
fn strippers<'a>(catalog: &'a Catalog, package: &Package) -> Vec<&'a Arc<Plugin>> {
    let is_used = |claim: &Claim| {
        let mut components = package.components.iter();
        components.any(|it| it.blocks.contains_key(&claim.key))
    };
    let may_have_content = |plugin: &&Plugin| {
        let kinds = &plugin.manifest.kinds;
        plugin.origin == Origin::BuiltIn || kinds.is_empty() || kinds.iter().any(is_used)
    };
    let plugins = catalog.plugins().filter(may_have_content);
    plugins.filter_map(|it| catalog.get(it.name())).collect()
}

/// Asks for the grant `package` for each plugin that provides `strip`, which uses no other.
fn require_package_grants(host: &Host, package: &Package) -> Result<()> {
    let needed: Grant = "package".parse()?;
    let mut all = vec![];
    for plugin in strippers(host.runtime.catalog(), package) {
        if plugin.manifest.has_job(Job::Strip) {
            let mut requests = Requests::of(plugin, GrantPhase::Create, &[]);
            requests.missing.retain(|request| *request == needed);
            all.push(requests);
        }
    }
    require_grants(host, &all)
}

fn without(package: &Package, excluded: &Request) -> Result<Package> {
    let all: Vec<_> = package
        .components
        .iter()
        .map(|it| it.name.as_str())
        .collect();
    let mut dropped = excluded.among(&all).context("--exclude")?;
    if excluded.is_empty() {
        let required = package
            .components
            .iter()
            .filter(|it| it.is_required())
            .collect();
        let needed = package.completed(required, excluded)?;
        dropped.retain(|name| needed.iter().all(|it| it.name != *name));
    }
    let mut stripped = package.clone();
    stripped
        .components
        .retain(|it| !dropped.contains(&it.name.as_str()));
    ensure!(
        !dropped.is_empty(),
        "every component is required; name those to drop with --exclude"
    );
    ensure!(
        !stripped.components.is_empty(),
        "no component would be left; name those to drop with --exclude"
    );
    for component in &stripped.components {
        let is_there = |name: &&String| {
            stripped
                .components
                .iter()
                .any(|it| stripped.names_of(it).contains(&name.as_str()))
        };
        if let Some(name) = component.requires.iter().find(|name| !is_there(name)) {
            bail!(hinted(
                format!("the component {} requires {name}", component.name),
                "exclude both, or neither"
            ));
        }
    }
    // A component becomes a default if it extends a required or default one that is dropped.
    for component in &mut stripped.components {
        let base = package
            .component(&component.extends)
            .filter(|it| dropped.contains(&it.name.as_str()));
        component.default |= base.is_some_and(|it| it.is_required() || it.default);
    }
    info!("dropping {}", dropped.join(", "));
    Ok(stripped)
}
