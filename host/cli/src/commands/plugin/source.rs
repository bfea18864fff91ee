//! Finds the plugin that the operator names: by a reference, a path, a name or a package.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};
use davit_base::hinted;
use davit_definition::is_name;
use davit_oci::Reference;
use davit_packaging::{Location, Verification, inspect_plugins};
use davit_plugin_store::{PluginStore, artifact};
use davit_runtime::{Plugin, Runtime};
use davit_signing::{PublicKey, Trust};

use crate::args::SignerArgs;
use crate::options::keys::public_key;
use crate::services::{ServiceBuilder, built_in_plugins};
use crate::ui::Prompts;

pub struct FoundPlugin {
    pub plugin: Plugin,
    /// The plugin's reference with its digest, if it came from a registry.
    pub reference: Option<Reference>,
}

/// Finds the one plugin that `source` names. As with packages, a bare name is never a file.
pub fn find_plugin(
    source: &str,
    signer: &SignerArgs,
    builder: &ServiceBuilder<'_>,
    store: &PluginStore,
) -> Result<FoundPlugin> {
    if let Some(reference) = parse_reference(source)? {
        return pull(&builder.runtime()?, &reference, signer, builder);
    }
    ensure!(
        !davit_archive::is_package_name(source),
        "{source} is not a plugin: it is a package"
    );
    ensure!(
        signer.key.is_none(),
        "only a plugin in a registry has a signature for --key to verify"
    );
    let plugin = if is_name(source) {
        find_by_name(source, store)?
    } else {
        davit_plugin_store::read(Path::new(source))?
    };
    Ok(FoundPlugin {
        plugin,
        reference: None,
    })
}

/// Like [`find_plugin`], but `source` may also be a package, and then this finds all the plugins
/// that it carries. A key must then have signed the package.
pub async fn find_plugins(
    source: &str,
    signer: &SignerArgs,
    builder: &ServiceBuilder<'_>,
    store: &PluginStore,
    architecture: Option<&str>,
) -> Result<Vec<FoundPlugin>> {
    let host = builder.host(Prompts::Never)?;
    match parse_reference(source)? {
        Some(reference) if !artifact::is_package(host.runtime.registries(), &reference)? => {
            return Ok(vec![pull(&host.runtime, &reference, signer, builder)?]);
        }
        None if !davit_archive::is_package_name(source) => {
            return Ok(vec![find_plugin(source, signer, builder, store)?]);
        }
        _ => {}
    }
    let key = required_key(signer, builder)?;
    let verification = key
        .map(|key| Verification::Against(Arc::new(Trust::Key(key))))
        .unwrap_or_default();
    let location = Location {
        source: source.into(),
        architecture: architecture.map(String::from),
        shasum: None,
        verification,
    };
    let carried = inspect_plugins(&host.runtime, &location).await?;
    Ok(carried
        .into_iter()
        .map(|plugin| FoundPlugin {
            plugin,
            reference: None,
        })
        .collect())
}

/// Parses `source` as a reference if it has a scheme.
fn parse_reference(source: &str) -> Result<Option<Reference>> {
    let Some((scheme, _)) = source.split_once("://") else {
        return Ok(None);
    };
    if ["http", "https"].contains(&&*scheme.to_ascii_lowercase()) {
        let message = format!("a plugin cannot be read from an {scheme}:// URL");
        return Err(hinted(
            message,
            "name a registry with oci://, or download the file",
        ));
    }
    Ok(Some(Reference::parse(source)?))
}

/// Returns the key of `--key`, which must have signed the source.
fn required_key(signer: &SignerArgs, builder: &ServiceBuilder<'_>) -> Result<Option<PublicKey>> {
    let name = signer.key.as_deref();
    name.map(|name| public_key(name, builder)).transpose()
}

fn pull(
    runtime: &Runtime,
    reference: &Reference,
    signer: &SignerArgs,
    builder: &ServiceBuilder<'_>,
) -> Result<FoundPlugin> {
    let registries = runtime.registries();
    let key = required_key(signer, builder)?;
    let component = artifact::resolve(registries, reference, key.as_ref())?;
    let plugin = artifact::fetch(registries, reference, &component)?;
    Ok(FoundPlugin {
        plugin,
        reference: Some(artifact::pinned(registries, reference)?),
    })
}

fn find_by_name(name: &str, store: &PluginStore) -> Result<Plugin> {
    let installed = store.installed()?;
    let built_in = built_in_plugins()?;
    let mut all = installed
        .iter()
        .map(|it| &it.plugin)
        .chain(built_in.plugins());
    all.find(|plugin| plugin.name() == name)
        .cloned()
        .ok_or_else(|| {
            let hint = format!("`davit plugin list` shows them; for a file, write ./{name}");
            hinted(
                format!("no plugin named {name} is installed or built in"),
                hint,
            )
        })
}
