//! `plugin trust`.

use anyhow::{Result, bail, ensure};
use davit_base::hinted;
use davit_plugin_store::PluginStore;
use davit_runtime::{Grant, Origin, Plugin};
use serde_json::json;
use tracing::{info, warn};

use super::grants::join_grants;
use super::source::find_plugins;
use crate::args::{Format, PluginTrustArgs};
use crate::services::{PluginLoader, ServiceBuilder};
use crate::ui::print_listing;

pub async fn run(
    args: PluginTrustArgs,
    builder: &ServiceBuilder<'_>,
    loader: &PluginLoader,
    architecture: Option<&str>,
) -> Result<()> {
    let PluginTrustArgs {
        source,
        plugin: name,
        capabilities,
        signer,
        revoke,
        output_format,
        ..
    } = args;
    let Some(source) = source else {
        return match revoke {
            Some(name_or_digest) => revoke_trust(&name_or_digest, &loader.store),
            None => list_trusted(output_format.unwrap_or(Format::Table), &loader.store),
        };
    };
    let found = find_plugins(&source, &signer, builder, &loader.store, architecture).await?;
    let plugins = found.into_iter().map(|found| found.plugin);
    let plugin = choose_one(plugins.collect(), name.as_deref(), &source)?;
    let name = plugin.name();
    let requests = &plugin.manifest.capabilities;
    ensure!(
        plugin.origin != Origin::BuiltIn,
        "the plugin {name} is built in, and has what it requests"
    );
    if let Some(unrequested) = capabilities
        .iter()
        .find(|grant| !requests.iter().any(|it| it.is_like(grant)))
    {
        bail!("the plugin {name} does not request anything like `{unrequested}`");
    }
    let grants = if capabilities.is_empty() {
        requests.clone()
    } else {
        capabilities
    };
    add_to_trust_list(&plugin, grants, &loader.store)?;
    warn_of_missing_grants(&plugin, loader)
}

pub fn add_to_trust_list(plugin: &Plugin, grants: Vec<Grant>, store: &PluginStore) -> Result<()> {
    store.trust(plugin, grants.clone())?;
    let digest = plugin.digest()?;
    info!(
        "trusted the plugin {} {} ({digest})",
        plugin.name(),
        plugin.manifest.version
    );
    grants
        .iter()
        .for_each(|grant| info!("  {grant}: {}", grant.meaning()));
    Ok(())
}

/// Warns if the plugin is denied, or lacks grants that it requires. `--grant` does not count, since
/// it ends with this command.
pub fn warn_of_missing_grants(plugin: &Plugin, loader: &PluginLoader) -> Result<()> {
    let name = plugin.name();
    let plugin = loader.stored_policy()?.apply(plugin.clone())?;
    let is_met = |request: &&Grant| plugin.grants().iter().any(|it| it.is_like(request));
    let required = plugin.manifest.required_capabilities();
    let missing: Vec<_> = required.filter(|it| !is_met(it)).cloned().collect();
    if let Some(denial) = plugin.denial() {
        warn!("{denial}");
    } else if !missing.is_empty() {
        let missing = join_grants(&missing);
        warn!("it asks for {missing}, which `davit plugin trust {name}` would grant");
    }
    Ok(())
}

fn revoke_trust(name_or_digest: &str, store: &PluginStore) -> Result<()> {
    let revoked = store.revoke(name_or_digest)?;
    if revoked.is_empty() {
        return Err(hinted(
            format!("{name_or_digest} is not trusted"),
            "`davit plugin trust --list` shows what is",
        ));
    }
    revoked.iter().for_each(|it| {
        info!(
            "revoked the trust in {} {} ({})",
            it.name, it.version, it.digest
        )
    });
    info!("a deployment that is recorded on this host keeps its grants for `status` and `remove`");
    Ok(())
}

fn list_trusted(format: Format, store: &PluginStore) -> Result<()> {
    let list = store.trusted()?;
    let data = json!(list);
    let rows = list.into_iter().map(|it| {
        vec![
            it.name,
            it.version,
            it.digest,
            join_grants(&it.capabilities),
        ]
    });
    print_listing(
        format,
        data,
        &["Plugin", "Version", "Digest", "Capabilities"],
        rows,
    )
}

/// Picks the plugin to trust. Only one is trusted at a time, so that a package cannot slip a second
/// plugin in beside the one that was meant.
fn choose_one(mut plugins: Vec<Plugin>, name: Option<&str>, source: &str) -> Result<Plugin> {
    ensure!(!plugins.is_empty(), "{source} carries no plugins");
    let names = plugins
        .iter()
        .map(Plugin::name)
        .collect::<Vec<_>>()
        .join(", ");
    plugins.retain(|plugin| name.is_none_or(|name| plugin.name() == name));
    match plugins.len() {
        0 => bail!(
            "{source} has no plugin {}, only {names}",
            name.unwrap_or_default()
        ),
        1 => Ok(plugins.remove(0)),
        _ => Err(hinted(
            format!("{source} carries the plugins {names}"),
            "choose one with --plugin",
        )),
    }
}
