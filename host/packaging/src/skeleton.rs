//! Publishing a definition with its local sources, for others to import.

use std::path::Path;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use davit_archive::{Blob, Payload, Unchecked, WriteOptions, Writer, Written, plugin_file};
use davit_base::{Silent, lock};
use davit_definition::{Component, Phase, PluginSource, rebased};
use davit_lifecycle::{Host, kind_blocks, requests_for, require_grants};
use davit_oci::Reference;
use davit_runtime::{Building, Content, GrantPhase, Scope};
use serde_json::json;

use crate::artifact::{SKELETON, reference_for};
use crate::author::{Authored, Reading, authoring_findings, compose};
use crate::build::{finish_package, write_component};
use crate::local_sources::{find_changed_strings, local_sources};
use crate::location::Verification;
use crate::open::Opened;
use crate::options::{CreateOptions, with_build_data};
use crate::publish::push_opened;
use crate::publish_component::publish_component;
use crate::workspaces::hide_workspaces_in;

/// The kind of definition that is published for other packages to import.
#[derive(Clone, Copy, PartialEq)]
pub enum SkeletonKind {
    Package,
    ComponentConfig,
}

/// Publishes a package's folder or a component config for others to import. Returns its reference,
/// and the names of its components.
pub async fn publish_skeleton(
    host: &Host,
    path: &Path,
    kind: SkeletonKind,
    place: &Reference,
    tag: Option<&str>,
    options: &CreateOptions,
) -> Result<(Reference, Vec<String>)> {
    let is_component = kind == SkeletonKind::ComponentConfig;
    let reading = if is_component {
        Reading::Component
    } else {
        Reading::Skeleton
    };
    let mut authored = compose(host, path, options, reading).await?;
    // What holds a template can be judged only when the importer has filled it.
    let mut findings = [
        authored.definition.mistakes(),
        &authoring_findings(&host.runtime, &authored, &authored.scope()).await?,
    ]
    .concat();
    findings.retain(|it| {
        !it.excerpt
            .as_ref()
            .is_some_and(|line| line.contains("###ZARF_"))
    });
    if !findings.is_empty() {
        return Err(davit_definition::Findings::of(findings, |it| it).into());
    }
    authored.definition.drop_deprecated();
    authored.definition.package.metadata.architecture = SKELETON.into();
    let mut package = with_build_data(&authored.definition.package, options);
    let to = reference_for(place, &package, tag)?;

    let write_options = WriteOptions {
        plain_modes: options.source_date.is_some(),
        ..WriteOptions::default()
    };
    let building = Arc::new(Mutex::new(Building::new(
        Writer::loose(&host.runtime.services().scratch, write_options)?,
        None,
    )));
    for component in &mut package.components {
        let packed = pack_sources(host, component, &authored, &building).await;
        packed.with_context(|| format!("cannot pack the component {}", component.name))?;
        if !is_component {
            component.only.flavor.clear();
        }
    }
    for entry in &mut package.plugins {
        let plugin = host
            .runtime
            .catalog()
            .get(&entry.name)
            .context("a plugin is missing")?;
        let source = plugin_file(&entry.name);
        lock(&building).writer.add_file(
            &source,
            &Blob::from_bytes(plugin.bytes()?.into()),
            &Silent,
        )?;
        *entry = PluginSource {
            name: entry.name.clone(),
            source,
            key: String::new(),
            digest: plugin.digest()?.into(),
        };
    }
    let names = package
        .components
        .iter()
        .map(|it| it.name.clone())
        .collect();
    let Written::Loose(contents) = finish_package(
        &host.runtime,
        package,
        building,
        Some(&authored),
        options.signing_key.as_ref(),
    )?
    else {
        anyhow::bail!("the skeleton went to a file")
    };
    let skeleton = Opened::new(
        Unchecked::loose(to.to_string(), contents)?,
        &Verification::Never,
        None,
    )?;
    if is_component {
        publish_component(&host.runtime, &skeleton, &authored.definition, &to, options)?;
    } else {
        push_opened(&host.runtime, &skeleton, &to)?;
    }
    Ok((to, names))
}

/// Packs a component's local sources into the skeleton. A source within the definition's folder
/// keeps its path, so that the component's actions still find it.
async fn pack_sources(
    host: &Host,
    component: &mut Component,
    authored: &Authored,
    building: &Arc<Mutex<Building>>,
) -> Result<()> {
    let mut scope = Scope {
        component: Some(component.name.clone()),
        ..authored.scope()
    };
    let mut others = component.clone();
    for block in kind_blocks(host.runtime.catalog(), component)
        .into_iter()
        .filter(|it| it.owner.claim.skeleton)
    {
        others.blocks.shift_remove(&block.owner.claim.key);
    }
    let mut sources = local_sources(&host.runtime, &others, &scope).await?;
    // What was imported from another skeleton lies in scratch space.
    if let Some(root) = host.runtime.workspaces() {
        let mut hidden = json!(others);
        hide_workspaces_in(&host.runtime, &mut hidden);
        find_changed_strings(&json!(others), &hidden, "", &mut sources);
        sources.retain(|(pointer, path)| {
            !pointer.starts_with("/actions")
                && (!path.starts_with('/') || Path::new(path).starts_with(&root))
        });
    }
    sources.sort_by_key(|(_, path)| rebased(".", path));

    let mut whole = json!(component);
    let makes_files = component.actions.located(Phase::Create).next().is_some();
    for (index, (pointer, written)) in sources.into_iter().enumerate() {
        let source = authored.folder.join(&written);
        let mut path = rebased(".", &written);
        if makes_files && !source.exists() {
            continue;
        }
        if path == "." || path.starts_with("..") || path.starts_with('/') {
            let name = source
                .file_name()
                .map_or("source".into(), |name| name.to_string_lossy());
            path = format!(".outside/{index}/{name}");
        }
        let bundle = &mut lock(building).bundle;
        if !bundle.contains(&path) {
            bundle.add(&path, Payload::from_disk(&source)?, None)?;
        }
        if let Some(slot) = whole.pointer_mut(&pointer) {
            *slot = path.as_str().into();
        }
    }
    let mut packed: Component = serde_json::from_value(whole)?;
    scope.content = Content::Building(building.clone());
    scope.flags.insert("skeleton".into(), true.into());
    for block in kind_blocks(host.runtime.catalog(), component)
        .into_iter()
        .filter(|it| it.owner.claim.skeleton)
    {
        require_grants(host, &requests_for(&[block], GrantPhase::Create))?;
        packed.blocks.extend(
            host.runtime
                .create(block, &scope)
                .await?
                .value
                .map(|it| (block.owner.claim.key.clone(), it)),
        );
    }
    // A folder that the importer will not have is of no use to an action.
    for action in packed.actions.on_create.lists_mut().into_iter().flatten() {
        action.dir.take_if(|dir| {
            !lock(building).bundle.contains(dir) && authored.folder.join(dir).is_dir()
        });
    }
    packed.extends.clear();
    packed.requires.clear();
    *component = packed;
    write_component(host.runtime.services(), &component.name, building)
}
