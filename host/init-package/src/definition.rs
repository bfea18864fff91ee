//! The init package's `zarf.yaml` and charts.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use davit_base::hinted;
use davit_zarf::Document;
use davit_zarf::blocks::take_image_from_archive;
use serde_json::Value;

use crate::BUILT;

/// Each file of `examples/init` that the package is built from, with its path there.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/definition.rs"));
const DEFINITION: &str = "zarf.yaml";
const REGISTRY_IMAGE: &str = "###ZARF_PKG_TMPL_REGISTRY_IMAGE###";

/// Writes the embedded files into `target`, or else copies those of `own`.
pub fn write(own: Option<&Path>, target: &Path) -> Result<()> {
    if let Some(source) = own {
        let shown = source.display();
        ensure!(
            source.join(DEFINITION).is_file(),
            "{shown} holds no {DEFINITION}"
        );
        ensure!(
            !target.canonicalize()?.starts_with(source.canonicalize()?),
            "{shown} holds the folder for scratch files"
        );
        return copy_folder(source, target).with_context(|| format!("cannot copy {shown}"));
    }
    for (name, content) in FILES {
        let path = target.join(name);
        fs::create_dir_all(path.parent().unwrap_or(target))?;
        fs::write(path, content)?;
    }
    Ok(())
}

/// Copies what links lead to, so that nothing is later written through one.
fn copy_folder(source: &Path, target: &Path) -> Result<()> {
    fs::create_dir_all(target)?;
    for entry in fs::read_dir(source)? {
        let entry = entry?;
        let copy = target.join(entry.file_name());
        if entry.path().metadata()?.is_dir() {
            copy_folder(&entry.path(), &copy)?;
        } else {
            fs::copy(entry.path(), copy)?;
        }
    }
    Ok(())
}

/// Drops the optional components that are not `chosen`. With `has_own_registry`, the registry's
/// image comes from an archive in the sources.
pub fn adapt(folder: &Path, chosen: &[String], has_own_registry: bool) -> Result<()> {
    let path = folder.join(DEFINITION);
    let document = Document::parse(DEFINITION.into(), &fs::read(&path)?)?;
    let mut definition = document.value().clone();
    let components = definition
        .get_mut("components")
        .and_then(Value::as_array_mut);
    let components = components.context("the definition has no components")?;
    let optional_name = |component: &Value| {
        let name = component["name"].as_str().map(String::from);
        name.filter(|_| component["required"] != true)
    };
    let mut optional: Vec<_> = components.iter().filter_map(optional_name).collect();
    optional.dedup();
    if let Some(unknown) = chosen
        .iter()
        .find(|name| *name != "all" && !optional.contains(name))
    {
        let hint = format!("there are {}, or write `all`", optional.join(", "));
        bail!(hinted(
            format!("the init package has no optional component {unknown}"),
            hint
        ));
    }
    let is_chosen = |name: String| chosen.iter().any(|it| it == "all" || *it == name);
    components.retain(|component| optional_name(component).is_none_or(is_chosen));
    if has_own_registry {
        let archive = format!("{BUILT}/registry.tar");
        for component in components {
            take_image_from_archive(component, REGISTRY_IMAGE, &archive);
        }
    }
    fs::remove_file(&path)?;
    Ok(fs::write(path, serde_json::to_string_pretty(&definition)?)?)
}
