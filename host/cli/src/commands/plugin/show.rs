//! `plugin list` and `plugin inspect`. The keys of their JSON and YAML are a promise to scripts.

use std::iter;

use anyhow::{Context, Result};
use davit_plugin_store::{Plugins, artifact};
use davit_runtime::{Grant, GrantPhase, Origin, Plugin, manifest_warnings};
use indicatif::BinaryBytes;
use serde_json::{Value, json};
use tracing::{info, warn};

use super::source::{FoundPlugin, find_plugins};
use crate::args::{Format, PluginInspectArgs};
use crate::services::{PluginLoader, ServiceBuilder};
use crate::ui::{print_lines, print_listing};

pub fn list(format: Format, plugins: &Plugins) -> Result<()> {
    let catalog = plugins.catalog(&[])?;
    let mut data = vec![];
    let mut rows = vec![];
    for plugin in catalog.plugins() {
        let is_installed = plugin.origin == Origin::Installed;
        let installed = plugins
            .installed
            .iter()
            .find(|it| is_installed && it.plugin.name() == plugin.name());
        let origin = if is_installed {
            "installed"
        } else {
            "built-in"
        };
        let mut entry = summary(plugin);
        entry["origin"] = origin.into();
        let mut replaced = vec![];
        if let Some(installed) = installed {
            let rivals = plugins.built_in.rivals(plugin);
            replaced.extend(rivals.iter().map(|(rival, _)| rival.name()));
            entry["digest"] = plugin.digest()?.into();
            entry["source"] = json!(installed.source);
            entry["replaces"] = json!(replaced);
        }
        data.push(entry);

        let origin = if replaced.is_empty() {
            origin.into()
        } else {
            format!("{origin}(replaces {})", replaced.join(","))
        };
        let requests: Vec<_> = plugin
            .manifest
            .capabilities
            .iter()
            .map(Grant::to_string)
            .collect();
        for (world, claims) in plugin.manifest.worlds() {
            let name = plugin.name().into();
            let version = plugin.manifest.version.clone();
            rows.push(vec![
                name,
                version,
                origin.clone(),
                world.into(),
                claims.join(" "),
                requests.join(" "),
            ]);
        }
    }
    let header = [
        "Plugin",
        "Version",
        "Origin",
        "World",
        "Claims",
        "Capabilities",
    ];
    print_listing(format, data.into(), &header, rows.into_iter())
}

pub async fn inspect(
    args: PluginInspectArgs,
    builder: &ServiceBuilder<'_>,
    loader: &PluginLoader,
    architecture: Option<&str>,
) -> Result<()> {
    let found = find_plugins(
        &args.source,
        &args.signer,
        builder,
        &loader.store,
        architecture,
    )
    .await?;
    let policy = loader.load()?.policy;
    if found.is_empty() {
        info!("{} carries no plugins", args.source);
    }
    let mut data = vec![];
    let mut texts = vec![];
    for FoundPlugin { plugin, reference } in found {
        check_plugin(&plugin)
            .with_context(|| format!("{} is not a usable plugin", plugin.name()))?;
        let plugin = policy.apply(plugin)?;
        let reference = reference.as_ref().map(artifact::url);
        let mut entry = summary(&plugin);
        let size = plugin.bytes()?.len() as u64;
        texts.push(describe(&plugin, size, reference.as_deref())?);
        entry["digest"] = plugin.digest()?.into();
        entry["size"] = size.into();
        entry["reference"] = reference.into();
        entry["manifest"] = plugin.manifest.json.clone();
        data.push(entry);
    }
    match args.output_format {
        Format::Table => print_lines(texts.join(&String::new())),
        format => print_listing(format, data.into(), &[], iter::empty()),
    }
}

/// Checks the plugin's types, and warns of what davit ignores in its manifest.
pub fn check_plugin(plugin: &Plugin) -> Result<()> {
    for warning in manifest_warnings(&plugin.manifest) {
        warn!(plugin = plugin.name(), "{warning}");
    }
    plugin.check_types()
}

fn summary(plugin: &Plugin) -> Value {
    let worlds = plugin.manifest.worlds().into_iter();
    json!({
        "name": plugin.name(),
        "version": plugin.manifest.version,
        "description": plugin.manifest.description,
        "worlds": worlds.map(|(world, claims)| json!({"world": world, "claims": claims})).collect::<Value>(),
        "provides": plugin.manifest.provides,
        "capabilities": plugin.manifest.capabilities,
        "grants": plugin.grants(),
        "denial": plugin.denial(),
    })
}

fn describe(plugin: &Plugin, size: u64, reference: Option<&str>) -> Result<Vec<String>> {
    let manifest = &plugin.manifest;
    let claims = manifest.worlds().into_iter().map(|(world, mut claims)| {
        claims.extend(
            (world == "extension" && manifest.create_hook).then_some("a hook into every create"),
        );
        claims.extend((world == "policy").then_some("every deploy and plan"));
        format!("{world}: {}", claims.join(", "))
    });
    let requests = manifest.capabilities.iter().map(|request| {
        let is_granted = plugin.grants().iter().any(|grant| grant.covers(request));
        format!(
            "{request}: {}{}{}",
            request.meaning(),
            conditions(plugin, request),
            if is_granted { " (granted)" } else { "" }
        )
    });
    let nothing = manifest
        .capabilities
        .is_empty()
        .then(|| "nothing".to_owned());
    let fields = [
        (
            "Plugin",
            vec![format!("{} {}", manifest.name, manifest.version)],
        ),
        // Each line is indented, so that none can pass for a field.
        (
            "About",
            manifest.description.lines().map(String::from).collect(),
        ),
        ("Reference", Vec::from_iter(reference.map(String::from))),
        ("Digest", vec![plugin.digest()?.into()]),
        ("Size", vec![BinaryBytes(size).to_string()]),
        ("Claims", claims.collect()),
        ("Provides", manifest.provides.clone()),
        ("Options", option_lines(plugin)),
        ("Asks for", requests.chain(nothing).collect()),
        ("Denied", Vec::from_iter(plugin.denial().map(String::from))),
    ];
    let lines = fields.into_iter().flat_map(|(title, values)| {
        iter::once(title)
            .chain(iter::repeat(""))
            .zip(values)
            .map(|(title, value)| format!("{title:10} {value}"))
    });
    Ok(lines.collect())
}

/// Describes when the plugin needs `request`, unless that is always.
fn conditions(plugin: &Plugin, request: &Grant) -> String {
    let manifest = &plugin.manifest;
    let phases = manifest
        .phases
        .of(request)
        .into_iter()
        .map(|phase| match phase {
            GrantPhase::Create => "at create",
            GrantPhase::Deploy => "at deploy",
            GrantPhase::Command | GrantPhase::Other => "in its commands",
        });
    let mut words: Vec<_> = phases.collect();
    words.extend(
        request
            .is_from_block()
            .then_some("where the definition says"),
    );
    words.extend((manifest.optional_capabilities.contains(request)).then_some("optional"));
    if words.is_empty() {
        return String::new();
    }
    format!(" [{}]", words.join(", "))
}

fn option_lines(plugin: &Plugin) -> Vec<String> {
    let options = plugin.manifest.options.iter().map(|option| {
        let mut line = format!("{}.{}: {}", plugin.name(), option.name, option.description);
        if !option.choices.is_empty() {
            line += &format!(" [one of {}]", option.choices.join(", "));
        }
        line.extend(
            option
                .default
                .as_ref()
                .map(|it| format!(" [default: {it}]")),
        );
        line.extend(option.sensitive.then_some(" [masked]"));
        line.replace('\n', " ")
    });
    options.collect()
}
