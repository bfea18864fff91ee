//! The plugins that a deployment keeps for its removal.

use anyhow::{Context, Result};
use davit_records::{KeptPlugin, Record, RecordStore, Records};
use davit_runtime::Plugin;

use crate::grants::use_package_plugins;
use crate::host::Host;

/// Loads the kept copy of a deployment's plugin. An error says where the copy should be.
pub async fn read_kept_plugin(store: &RecordStore, entry: &KeptPlugin) -> Result<Plugin> {
    store.kept_plugin(&entry.digest).await.with_context(|| {
        let place = store.plugin_place(entry.digest.trim_start_matches("sha256:"));
        format!(
            "cannot read {place} for the deployment's plugin {}",
            entry.name
        )
    })
}

/// Puts a deployment's plugins into the runtime's catalog, with their recorded grants. A plugin
/// that an archive has `carried` takes the place of a recorded one with the same name or key, and
/// gets its grants only if it has the same digest. Otherwise, a block that an earlier version of a
/// plugin has deployed stays with that version.
pub async fn use_recorded_plugins(
    host: &Host,
    records: &Records,
    record: &Record,
    carried: Vec<Plugin>,
) -> Result<()> {
    let store = records.store(&record.definition.metadata.name, &record.namespace_override)?;
    let mut plugins = carried;
    let carried_count = plugins.len();
    let mut earlier_versions = vec![];
    for entry in &record.plugins {
        let is_successor = |plugin: &Plugin| {
            let mut claims = plugin.manifest.kinds.iter().chain(&plugin.manifest.actions);
            plugin.name() == entry.name || claims.any(|claim| entry.keys.contains(&claim.key))
        };
        let load = async || {
            let kept = read_kept_plugin(&store, entry).await?;
            anyhow::Ok(kept.for_components().granted(entry.grants.clone()))
        };
        match plugins.iter().position(is_successor) {
            None => plugins.push(load().await?),
            Some(index) if plugins[index].digest()? == entry.digest => {
                plugins[index] = plugins[index].clone().granted(entry.grants.clone());
            }
            Some(index) if index >= carried_count && record.is_pinned(entry) => {
                earlier_versions.push(load().await?);
            }
            Some(_) => {}
        }
    }
    use_package_plugins(host, &plugins)?;
    if !earlier_versions.is_empty() {
        let mut catalog = host.runtime.catalog().clone();
        for plugin in earlier_versions {
            // An earlier version may lack an option that the operator gives to the latest.
            let prepared =
                (host.plugins.prepare(&plugin)).or_else(|_| host.plugins.policy.apply(plugin));
            catalog.add_earlier_version(prepared?);
        }
        host.runtime.use_catalog(catalog);
    }
    Ok(())
}
