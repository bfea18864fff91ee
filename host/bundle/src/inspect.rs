//! `bundle inspect`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use davit_archive::{Payload, SBOM_FILES, SBOMS, write_tar};
use davit_base::{MASK, replace_file};
use davit_definition::mask_url_logins_in;
use davit_lifecycle::{Host, use_package_plugins};
use davit_packaging::{carried_plugins, export_content, images_of};
use davit_runtime::Runtime;
use serde_json::{Map, Value, json};

use crate::definition::VariableType;
use crate::member::Member;
use crate::open::OpenedBundle;

/// Returns the images of each package's chosen components, by the package's name.
pub async fn bundle_images(host: &Host, opened: &OpenedBundle) -> Result<Value> {
    let mut all = Map::new();
    for member in &opened.bundle.members {
        let package = member.package();
        use_package_plugins(host, &carried_plugins(package, &member.opened.archive)?)?;
        let images = images_of(host, package).await?;
        extend_list(&mut all, member, images.into_iter().map(Value::from));
    }
    Ok(all.into())
}

/// Returns the variables of each package and of its overrides, by the package's name.
pub fn bundle_variables(opened: &OpenedBundle) -> Value {
    let mut all = Map::new();
    for member in &opened.bundle.members {
        let package = member.package().masked();
        let own = package.variables.iter().map(|it| {
            json!({
                "name": it.declaration.name,
                "description": it.description,
                "default": it.default,
                "sensitive": it.declaration.sensitive,
            })
        });
        extend_list(&mut all, member, own);
        for (component, chart, overrides) in member.entry.charts() {
            let variables = overrides.variables.iter().map(|it| {
                let is_masked = it.sensitive && !it.default.is_null();
                json!({
                    "name": it.name.to_uppercase(),
                    "description": it.description,
                    "default": if is_masked { json!(MASK) } else { it.default.clone() },
                    "sensitive": it.sensitive,
                    "isFile": it.r#type == VariableType::File,
                    "component": component,
                    "chart": chart,
                    "path": it.path,
                })
            });
            extend_list(&mut all, member, variables);
        }
    }
    let mut all = all.into();
    mask_url_logins_in(&mut all);
    all
}

fn extend_list(
    lists: &mut Map<String, Value>,
    member: &Member,
    items: impl Iterator<Item = Value>,
) {
    if let Value::Array(list) = lists.entry(&member.entry.name).or_insert(json!([])) {
        list.extend(items);
    }
}

/// Writes the packages' SBOMs in the working folder: as `NAME-sboms.tar`, or with `extracts` as that
/// folder. Returns what was written, or `None` if no package has SBOMs.
pub fn write_sboms(
    runtime: &Runtime,
    opened: &OpenedBundle,
    extracts: bool,
) -> Result<Option<PathBuf>> {
    let name = format!("{}-sboms", opened.bundle.name());
    if extracts {
        return Ok(extract_sboms(runtime, opened, Path::new(&name))?.then(|| name.into()));
    }
    let scratch = runtime.services().scratch.folder()?;
    let folder = scratch.path().join(&name);
    if !extract_sboms(runtime, opened, &folder)? {
        return Ok(None);
    }
    let path = PathBuf::from(format!("{name}.tar"));
    let content = Payload::from_disk(&folder)?;
    let written = replace_file(&path, 0o644, |file| {
        write_tar(&content, &name, file).map_err(std::io::Error::other)
    });
    written.with_context(|| format!("cannot write {}", path.display()))?;
    Ok(Some(path))
}

/// Writes a folder for each package that has SBOMs. Returns whether any has.
fn extract_sboms(runtime: &Runtime, opened: &OpenedBundle, folder: &Path) -> Result<bool> {
    let mut has_any = false;
    for member in &opened.bundle.members {
        let archive = &member.opened.archive;
        let target = folder.join(&member.package().metadata.name);
        for name in archive.names() {
            if name == SBOMS {
                export_content(runtime, &archive.open(SBOMS)?.child("")?, &target)?;
            } else if let Some(path) = name.strip_prefix(SBOM_FILES) {
                export_content(runtime, &archive.open(&name)?, &target.join(path))?;
            } else {
                continue;
            }
            has_any = true;
        }
    }
    Ok(has_any)
}
