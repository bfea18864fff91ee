//! Building a package from a definition: each kind packs its content, and the definition goes last.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, bail, ensure};
use davit_archive::{
    ATTACHMENTS, Archive, Blob, Bundle, DEFINITION, DOCUMENTATION, Keep, Payload, Replaces,
    Unchecked, WriteOptions, Writer, Written, component_tar, files_named,
};
use davit_base::{Services, Silent, check_inputs_survive, lock};
use davit_definition::{ActionSet, Component, Package, Spelling, yaml};
use davit_lifecycle::{Host, Purpose, check_components, kind_blocks, with_actions};
use davit_runtime::{Building, Content, Plugin, Runtime, Scope};
use davit_signing::SigningKey;
use davit_zarf::{order_requirements_as_zarf, remove_source_logins, to_documents};
use indexmap::IndexMap;
use serde_json::Value;
use tracing::{info, warn};

use crate::artifact::SKELETON;
use crate::author::Authored;
use crate::carried::carry_plugins;
use crate::location::{Location, Verification};
use crate::open::{Opened, open_package};
use crate::options::{CreateOptions, with_build_data};
use crate::requirements::davit_only_requirement;
use crate::sign::signed_entries;
use crate::workspaces::hide_workspaces;

/// What each plugin's `create` calls had to tell its `finish`, by the plugin's name.
type Notes = IndexMap<String, (Arc<Plugin>, Vec<Value>)>;

/// Builds `components` in scratch space, and opens the result without writing an archive.
pub async fn build_loose(
    host: &Host,
    authored: &Authored,
    components: &[&Component],
    options: &CreateOptions,
    purpose: Purpose<'_>,
) -> Result<Opened> {
    let Written::Loose(contents) =
        build_package(host, authored, components, options, purpose, None).await?
    else {
        bail!("the package went to a file")
    };
    Opened::new(
        Unchecked::loose(authored.definition.package.metadata.name.clone(), contents)?,
        &Verification::Never,
        None,
    )
}

/// Packs the content of `components`: into an archive in `folder`, or without a folder into scratch
/// space. The built definition lists the other components too.
pub(crate) async fn build_package(
    host: &Host,
    authored: &Authored,
    components: &[&Component],
    options: &CreateOptions,
    purpose: Purpose<'_>,
    folder: Option<&Path>,
) -> Result<Written> {
    let mut package = with_build_data(&authored.definition.package, options);
    let base = match &options.differential {
        Some(source) => Some(open_base(&host.runtime, source, &mut package).await?),
        None => None,
    };
    let mut scope = Scope {
        package: package.clone().into(),
        ..authored.scope()
    };
    check_components(host, &authored.definition, components, purpose, &scope).await?;

    let write_options = WriteOptions {
        mode: None,
        uncompressed: package.metadata.uncompressed,
        max_part_bytes: options.max_part_bytes,
        plain_modes: options.source_date.is_some(),
        replaces: Replaces::EitherForm,
    };
    let writer = match folder {
        Some(folder) => {
            let path = folder.join(package.file_name());
            check_inputs_survive(
                files_named(&path),
                base.iter().flat_map(|base| base.source().files()),
            )?;
            Writer::create(&path, write_options)?
        }
        None => Writer::loose(&host.runtime.services().scratch, write_options)?,
    };
    let is_wanted = |hook: &&Arc<Plugin>| {
        purpose == Purpose::Create && !options.skipped_hooks.contains(&hook.name())
    };
    let hooks: Vec<_> = host
        .runtime
        .catalog()
        .create_hooks()
        .filter(is_wanted)
        .collect();
    let shared = (!hooks.is_empty()).then(BTreeMap::new);
    let building = Arc::new(Mutex::new(Building {
        shared,
        ..Building::new(writer, base)
    }));
    scope.content = Content::Building(building.clone());
    let mut notes = Notes::new();
    for component in package
        .components
        .iter_mut()
        .filter(|it| components.iter().any(|one| one.name == it.name))
    {
        if purpose == Purpose::Create {
            info!("creating the component {}", component.name);
        }
        let created = create_component(
            &host.runtime,
            component,
            purpose,
            &hooks,
            &building,
            &scope,
            &mut notes,
        )
        .await;
        created
            .with_context(|| format!("cannot create the component {}", component.name))
            .map_err(|error| authored.definition.locate_failure(error))?;
    }
    for (plugin, notes) in notes.values() {
        host.runtime.finish(plugin, notes, &scope).await?;
    }
    for plugin in hooks {
        host.runtime.create_hook(plugin, &scope).await?;
    }
    drop(scope);

    carry_plugins(host, &mut package, &mut lock(&building).writer)?;
    finish_package(
        &host.runtime,
        package,
        building,
        Some(authored),
        options.signing_key.as_ref(),
    )
}

/// Completes a package by adding its documentation and values, if it is `authored`, and then its
/// definition, which is signed if there is a `key`.
pub(crate) fn finish_package(
    runtime: &Runtime,
    mut package: Package,
    building: Arc<Mutex<Building>>,
    authored: Option<&Authored>,
    key: Option<&SigningKey>,
) -> Result<Written> {
    let building = Arc::into_inner(building).context("a plugin still holds the package")?;
    let Building {
        mut writer,
        requirements,
        ..
    } = building
        .into_inner()
        .unwrap_or_else(PoisonError::into_inner);
    if let Some(authored) = authored {
        add_documentation(&package, &authored.folder, &mut writer)?;
        authored.add_values(&mut writer)?;
        hide_workspaces(runtime, &mut package)?;
    }
    strip_source_logins(&mut package)?;
    package.build.version_requirements = requirements
        .into_iter()
        .chain(davit_only_requirement(&package))
        .collect();
    if package.spelling != Spelling::Alpha {
        order_requirements_as_zarf(&mut package);
    }
    writer.finish(|aggregate| {
        package.metadata.aggregate_checksum = aggregate.into();
        let text = to_documents(&package, authored.map(|authored| &authored.definition))?;
        yaml::check_size(&text).context("the built definition cannot be read back")?;
        let text = text.into_bytes();
        match key {
            Some(key) => signed_entries(&text, key),
            None => Ok([(DEFINITION.into(), Blob::from_bytes(text))].into()),
        }
    })
}

/// Opens the package that a differential package is compared with, and marks `package` as
/// differential.
async fn open_base(runtime: &Runtime, source: &str, package: &mut Package) -> Result<Arc<Archive>> {
    let architecture = Some(package.build.architecture.clone());
    let location = Location {
        source: source.into(),
        architecture,
        shasum: None,
        verification: Verification::Never,
    };
    let base = open_package(runtime, &location, Keep::Small)
        .await
        .context("cannot use --differential")?;
    let old = &base.definition.package.metadata.version;
    let new = &package.metadata.version;
    ensure!(
        !old.is_empty() && !new.is_empty(),
        "a differential package and its base both need `metadata.version`"
    );
    ensure!(
        old != new,
        "a differential package needs another version than its base, which is {old} too"
    );
    package.build.differential = true;
    package.build.differential_package_version = old.clone();
    Ok(base.archive)
}

/// Has each kind pack its part of a component, between the component's `onCreate` actions. The
/// content is written before the `after` actions, which often delete the sources.
async fn create_component(
    runtime: &Runtime,
    component: &mut Component,
    purpose: Purpose<'_>,
    hooks: &[&Arc<Plugin>],
    building: &Mutex<Building>,
    scope: &Scope,
    notes: &mut Notes,
) -> Result<()> {
    let mut scope = Scope {
        component: Some(component.name.clone()),
        ..scope.clone()
    };
    let mut rewritten = vec![];
    let work = async |scope: &Scope| {
        for block in kind_blocks(runtime.catalog(), component)
            .into_iter()
            .filter(|it| purpose.concerns(it.owner.claim))
        {
            let creation = runtime.create(block, scope).await?;
            let plugin = block.owner.plugin;
            rewritten.extend(
                creation
                    .value
                    .map(|value| (block.owner.claim.key.clone(), value)),
            );
            notes
                .entry(plugin.name().into())
                .or_insert_with(|| (plugin.clone(), vec![]))
                .1
                .extend(creation.note);
        }
        for plugin in hooks.iter().filter(|plugin| plugin.manifest.component_hook) {
            runtime.create_hook(plugin, scope).await?;
        }
        write_component(runtime.services(), &component.name, building)
    };
    let none = ActionSet::default();
    let set = if purpose == Purpose::Create {
        &component.actions.on_create
    } else {
        &none
    };
    with_actions(runtime, set, &mut scope, work).await?;
    component.blocks.extend(rewritten);
    Ok(())
}

/// Writes what the kinds have gathered for the component `name` as one tar, unless that is nothing.
pub(crate) fn write_component(
    services: &Services,
    name: &str,
    building: &Mutex<Building>,
) -> Result<()> {
    let Building {
        writer,
        bundle,
        software,
        ..
    } = &mut *lock(building);
    software.clear();
    let bundle = std::mem::take(bundle);
    if bundle.is_empty() {
        return Ok(());
    }
    let meter = services
        .reporter
        .meter(&format!("packing {name}"), Some(bundle.size()));
    writer.add_bundle(&component_tar(name), name, &bundle, &*meter)
}

fn add_documentation(package: &Package, folder: &Path, writer: &mut Writer) -> Result<()> {
    let mut bundle = Bundle::default();
    for (key, name) in package.documentation_names() {
        let file = Payload::from_disk(&folder.join(&package.documentation[key]))
            .and_then(|it| it.blob().map(|_| it));
        let file = file.with_context(|| format!("cannot add the documentation `{key}`"))?;
        // Zarf 1.0 looks for each file by itself, and v0.84 for the tar.
        if package.spelling == Spelling::Zarf1 {
            writer.add_file(&format!("{ATTACHMENTS}{name}"), &file.blob()?, &Silent)?;
        }
        bundle.add(&name, file, Some(0o600))?;
    }
    if bundle.is_empty() {
        Ok(())
    } else {
        writer.add_bundle(DOCUMENTATION, "", &bundle, &Silent)
    }
}

/// Takes the logins for its sources out of a definition that is about to be packed.
fn strip_source_logins(package: &mut Package) -> Result<()> {
    let removed = remove_source_logins(package)?;
    if !removed.is_empty() && package.metadata.architecture == SKELETON {
        warn!(
            "the logins in its URLs are left out of the skeleton; use templates for the importer to fill"
        );
    }
    if package.has_url_login() {
        warn!(
            "the package holds the login of a URL that a deploy may need; use a sensitive variable for it"
        );
    }
    Ok(())
}
