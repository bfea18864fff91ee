//! `plugin install` and `plugin uninstall`.

use std::path;

use anyhow::{Context, Result, ensure};
use davit_base::hinted;
use davit_definition::is_name;
use davit_plugin_store::{Installed, PluginStore, Plugins, artifact, covers_built_in};
use davit_runtime::Origin;
use tracing::{info, warn};

use super::show::check_plugin;
use super::source::find_plugin;
use super::trust::{add_to_trust_list, warn_of_missing_grants};
use crate::args::PluginInstallArgs;
use crate::plugin_commands::is_own_command;
use crate::services::{PluginLoader, ServiceBuilder, built_in_plugins};

pub fn install(
    args: PluginInstallArgs,
    builder: &ServiceBuilder<'_>,
    loader: &PluginLoader,
) -> Result<()> {
    let PluginInstallArgs {
        source,
        trust,
        signer,
    } = args;
    if is_name(&source) {
        let hint = format!("for a file, write ./{source}");
        return Err(hinted(
            format!("{source} is neither a path nor a reference"),
            hint,
        ));
    }
    let found = find_plugin(&source, &signer, builder, &loader.store)?;
    check_plugin(&found.plugin).with_context(|| format!("{source} is not a usable plugin"))?;
    let plugins = loader.load()?;
    for command in &found.plugin.manifest.commands {
        let name = &command.name;
        // A built-in plugin's command passes to the plugin that replaces that one.
        ensure!(
            !is_own_command(name) || plugins.built_in.command(name).is_some(),
            "`davit tools` has a command {name} of its own"
        );
    }
    let source = match &found.reference {
        Some(reference) => artifact::url(reference),
        None => path::absolute(&source)?.display().to_string(),
    };
    let mut plugin = found.plugin;
    plugin.origin = Origin::Installed;
    let rivals = plugins.built_in.rivals(&plugin);
    let (replaces, unaffected): (Vec<_>, Vec<_>) =
        (plugins.replaceable.iter().cloned()).partition(|name| {
            rivals
                .iter()
                .any(|(rival, _)| covers_built_in(name, rival.name()))
        });
    let new = Installed {
        plugin,
        source,
        replaces,
    };
    let plugin = &new.plugin;
    let name = plugin.name();
    loader.store.install(&new, |installed| {
        let others = Plugins {
            installed,
            ..plugins.clone()
        };
        others.add(&mut others.catalog(&[])?, plugin, &new.replaces)
    })?;

    let digest = plugin.digest()?;
    info!(
        "installed the plugin {name} {} ({digest})",
        plugin.manifest.version
    );
    if plugin.manifest.policy {
        info!("it now judges each deploy and plan that uses this state folder");
    }
    for (replaced, _) in &rivals {
        info!("it takes the place of the built-in {}", replaced.name());
    }
    for spared in unaffected {
        warn!(
            "--replace-builtin {spared} has no effect, since {name} has neither its name nor its claims"
        );
    }
    if trust {
        add_to_trust_list(plugin, plugin.manifest.capabilities.clone(), &loader.store)?;
    }
    warn_of_missing_grants(plugin, loader)
}

pub fn uninstall(name: &str, store: &PluginStore) -> Result<()> {
    let Some(digest) = store.uninstall(name)? else {
        if built_in_plugins()?.get(name).is_some() {
            return Err(hinted(
                format!("the plugin {name} is built in"),
                "a policy can deny it",
            ));
        }
        let message = format!("no plugin named {name} is installed");
        return Err(hinted(message, "`davit plugin list` shows them"));
    };
    info!("uninstalled the plugin {name}");
    if store.trusted()?.iter().any(|it| it.digest == digest) {
        info!(
            "a package that carries it is still trusted, until `davit plugin trust --revoke {name}`"
        );
    }
    Ok(())
}
