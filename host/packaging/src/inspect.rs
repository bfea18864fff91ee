//! `package inspect`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use davit_archive::{ATTACHMENTS, Blob, DOCUMENTATION, Keep, Payload, SBOM_FILES, SBOMS, pump};
use davit_base::{closest, hinted};
use davit_definition::Package;
use davit_lifecycle::{Host, kind_blocks, package_scope, use_recorded_plugins};
use davit_records::{Record, Records};
use davit_runtime::{Content, Plugin, Providers, Runtime, Scope};
use davit_zarf::to_v1alpha1;
use indexmap::IndexSet;
use tracing::info;

use crate::carried::carried_plugins;
use crate::export::export_content;
use crate::location::Location;
use crate::open::{open_package, open_with_plugins};

/// Returns the definition of a built or deployed package, with the logins of its URLs masked.
pub async fn inspect_definition(
    runtime: &Runtime,
    records: &Records,
    location: &Location,
    namespace: &str,
) -> Result<Package> {
    let package = match record_at(records, location, namespace).await? {
        Some(record) => record.definition,
        None => {
            open_package(runtime, location, Keep::Nothing)
                .await?
                .definition
                .package
        }
    };
    to_v1alpha1(&package).with_url_logins_masked()
}

/// Returns the images of all components of a built or deployed package, each once.
pub async fn inspect_images(
    host: &Host,
    records: &Records,
    location: &Location,
    namespace: &str,
) -> Result<Vec<String>> {
    let package = match record_at(records, location, namespace).await? {
        Some(record) => use_recorded_plugins(host, records, &record, vec![])
            .await
            .map(|()| record.definition)?,
        None => {
            open_with_plugins(host, location, Keep::Nothing)
                .await?
                .definition
                .package
        }
    };
    images_of(host, &package).await
}

/// Returns the images of all components, each once. The host must have the package's plugins.
pub async fn images_of(host: &Host, package: &Package) -> Result<Vec<String>> {
    let mut scope = package_scope(package)?;
    let mut images = IndexSet::new();
    for component in &package.components {
        scope.component = Some(component.name.clone());
        for block in kind_blocks(host.runtime.catalog(), component) {
            images.extend(host.runtime.images(block, &scope).await?);
        }
    }
    Ok(images.into_iter().collect())
}

/// Returns the digest that the package's manifest has, or would have, in a registry.
pub async fn inspect_digest(
    runtime: &Runtime,
    records: &Records,
    location: &Location,
    namespace: &str,
) -> Result<String> {
    match record_at(records, location, namespace).await? {
        Some(record) => Ok(record.digest),
        None => open_package(runtime, location, Keep::Nothing)
            .await?
            .digest(),
    }
}

/// Returns the record of the deployed package that `location` names, or `None` if it names an
/// archive.
async fn record_at(
    records: &Records,
    location: &Location,
    namespace: &str,
) -> Result<Option<Record>> {
    let name = location.deployed_name()?;
    ensure!(
        name.is_some() || namespace.is_empty(),
        "--namespace picks among deployed packages, and does not apply to an archive"
    );
    let Some(name) = name else { return Ok(None) };
    Ok(Some(records.deployed(name, namespace).await?.1))
}

/// Writes the SBOMs to a folder in `output`, as they are or in another `format`. Returns that
/// folder, or `None` if the package has no SBOMs.
pub async fn inspect_sboms(
    runtime: &Runtime,
    location: &Location,
    output: &Path,
    format: Option<&str>,
) -> Result<Option<PathBuf>> {
    let opened = open_package(runtime, location, Keep::Only(SBOMS)).await?;
    if !opened.archive.contains(SBOMS) {
        if !opened
            .archive
            .names()
            .iter()
            .any(|name| name.starts_with(SBOM_FILES))
        {
            return Ok(None);
        }
        ensure!(
            format.is_none(),
            "the SBOMs of a package of Zarf 1.0 can be written only as they are"
        );
        return sbom_files(runtime, location, output).await.map(Some);
    }
    let package = &opened.definition.package;
    let all = opened.archive.open(SBOMS)?.child("")?;
    let folder = output.join(&package.metadata.name);
    let Some(format) = format else {
        return export_content(runtime, &all, &folder).map(|()| Some(folder));
    };
    let scope = Scope {
        content: Content::Built(opened.archive.clone()),
        ..package_scope(package)?
    };
    let providers = Providers::in_scope(runtime, &scope);
    for (path, ..) in all.items() {
        let Some(stem) = path.to_str().and_then(|it| it.strip_suffix(".json")) else {
            continue;
        };
        let converted = providers
            .convert_sbom(&path.to_string_lossy(), format)
            .await;
        let converted = converted.with_context(|| format!("cannot convert {}", path.display()))?;
        export_content(
            runtime,
            &Payload::from_blob(Blob::from_bytes(converted)),
            &folder.join(format!("{stem}.{format}.json")),
        )?;
    }
    Ok(Some(folder))
}

/// Writes the SBOMs of a package that holds each as an entry of its own.
async fn sbom_files(runtime: &Runtime, location: &Location, output: &Path) -> Result<PathBuf> {
    let opened = open_package(runtime, location, Keep::Everything).await?;
    let folder = output.join(&opened.definition.package.metadata.name);
    for name in opened.archive.names() {
        if let Some(path) = name.strip_prefix(SBOM_FILES) {
            export_content(runtime, &opened.archive.open(&name)?, &folder.join(path))?;
        }
    }
    Ok(folder)
}

/// Writes the documentation for `keys`, or all of it, to a folder in `output`.
pub async fn inspect_documentation(
    runtime: &Runtime,
    location: &Location,
    keys: &[String],
    output: &Path,
) -> Result<()> {
    let mut opened = open_package(runtime, location, Keep::Only(DOCUMENTATION)).await?;
    let is_in_tar = opened.archive.contains(DOCUMENTATION);
    if !is_in_tar && !opened.definition.package.documentation.is_empty() {
        opened = open_package(runtime, location, Keep::Everything).await?;
    }
    let package = &opened.definition.package;
    let mut names = package.documentation_names();
    ensure!(!names.is_empty(), "the package has no documentation");
    if let Some(key) = keys.iter().find(|key| !names.contains_key(key.as_str())) {
        let all = || {
            format!(
                "its keys are {}",
                names.keys().copied().collect::<Vec<_>>().join(", ")
            )
        };
        let hint = closest(key, names.keys().copied())
            .map_or_else(all, |near| format!("did you mean `{near}`?"));
        return Err(hinted(
            format!("the package has no documentation `{key}`"),
            hint,
        ));
    }
    names.retain(|key, _| keys.is_empty() || keys.iter().any(|wanted| wanted == key));

    let open = |name: &str| {
        if is_in_tar {
            opened
                .archive
                .open(DOCUMENTATION)?
                .child(name)
                .context(DOCUMENTATION)
        } else {
            opened.archive.open(&format!("{ATTACHMENTS}{name}"))
        }
    };
    let folder = output.join(format!("{}-documentation", package.metadata.name));
    for name in names.values() {
        let content = open(name)?.blob().context(DOCUMENTATION)?;
        let write = || {
            davit_base::create_folders(&folder, 0o777)?;
            davit_base::replace_file(&folder.join(name), 0o600, |file| {
                pump(&mut content.reader()?, |bytes| file.write_all(bytes))
            })
        };
        write().with_context(|| format!("cannot write {}", folder.join(name).display()))?;
    }
    info!("wrote the documentation to {}", folder.display());
    Ok(())
}

/// Returns the plugins that the package carries, without compiling them. Each has all its claims,
/// even those that a package's plugin cannot use.
pub async fn inspect_plugins(runtime: &Runtime, location: &Location) -> Result<Vec<Plugin>> {
    let opened = open_package(runtime, location, Keep::Nothing).await?;
    carried_plugins(&opened.definition.package, &opened.archive)?
        .iter()
        .map(|plugin| Plugin::new(plugin.bytes()?.into()))
        .collect()
}
