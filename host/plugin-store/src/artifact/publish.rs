//! Publishes a plugin, or the WIT, to a registry.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use davit_artifacts::{Artifacts, Companions, Draft, Part, url};
use davit_base::Hint;
use davit_oci::{Reference, digest};
use davit_registry::Registries;
use davit_runtime::{Plugin, SDK_VERSION};
use davit_signing::SigningKey;
use serde_json::{Value, json};
use tracing::warn;
use wasmparser::{Parser, Payload};

use super::media_types::{CONFIG, LAYER};

/// The config must have a time, and a real one would give one component many digests.
const CREATED: &str = "1970-01-01T00:00:00Z";

/// Returns the repository that `text` names, with its tag or else the plugin's version.
pub fn destination(text: &str, plugin: &Plugin) -> Result<Reference> {
    let to = Reference::parse_place(text)?;
    let name = url(&to);
    ensure!(
        to.digest.is_none(),
        "{name} has a digest, which only its content can decide"
    );
    ensure!(
        !to.is_distribution() || !to.path().is_empty(),
        "{name} names no repository, as {name}/plugins/{} would",
        plugin.name()
    );
    // A tag cannot hold the `+` of a semantic version.
    let tag = to
        .tag
        .clone()
        .unwrap_or_else(|| plugin.manifest.version.replace('+', "_"));
    to.tagged(&tag)
        .hint(format!("give a tag, as in {name}:1.0.0"))
}

/// Publishes the plugin, and returns `to` with its digest. A plugin that came `from` a registry
/// keeps its manifest and its signatures.
pub fn publish(
    registries: &Arc<Registries>,
    plugin: &Plugin,
    from: Option<&Reference>,
    to: &Reference,
    key: Option<&SigningKey>,
) -> Result<Reference> {
    let artifacts = Artifacts::new(registries);
    let send = || {
        let node = match from {
            Some(from) => {
                let source = artifacts.open(from)?;
                let copy = artifacts.copy(
                    &source,
                    to,
                    Companions {
                        referrers: false,
                        links: None,
                    },
                )?;
                artifacts.copy_signatures(&source, to).map(|()| copy)?
            }
            None => artifacts.push(plugin_draft(plugin)?, to)?,
        };
        let before = artifacts.open(to).ok().map(|it| it.descriptor.digest);
        artifacts.release(&node, to.tag.as_slice(), key)?;
        if let Some(before) = before.filter(|digest| *digest != node.descriptor.digest) {
            warn!(
                "{} was {before}; a lock file that pins it now needs --update-plugins",
                url(to)
            );
        }
        anyhow::Ok(Reference {
            digest: Some(node.descriptor.digest),
            ..to.clone()
        })
    };
    send().with_context(|| format!("cannot publish {}", url(to)))
}

/// Publishes the WIT, encoded as a component, in the form that `wkg` fetches. Without a tag, `text`
/// gets the WIT's version. Returns the reference with its digest.
pub fn publish_wit(registries: &Arc<Registries>, package: &[u8], text: &str) -> Result<Reference> {
    let to = Reference::parse_place(text)?;
    ensure!(
        to.digest.is_none(),
        "{} has a digest, which only its content can decide",
        url(&to)
    );
    let to = to.tagged(to.tag.as_deref().unwrap_or(SDK_VERSION))?;
    let send = || {
        let artifacts = Artifacts::new(registries);
        let about = About {
            name: "davit-plugin",
            version: SDK_VERSION,
            description: "The interface between davit and its plugins",
        };
        let node = artifacts.push(draft(package.into(), about)?, &to)?;
        artifacts.release(&node, to.tag.as_slice(), None)?;
        anyhow::Ok(node.descriptor.digest)
    };
    let digest = send().with_context(|| format!("cannot publish {}", url(&to)))?;
    Ok(Reference {
        digest: Some(digest),
        ..to
    })
}

/// What an artifact says about its component.
struct About<'a> {
    name: &'a str,
    version: &'a str,
    description: &'a str,
}

fn plugin_draft(plugin: &Plugin) -> Result<Draft> {
    let about = About {
        name: plugin.name(),
        version: &plugin.manifest.version,
        description: &plugin.manifest.description,
    };
    draft(plugin.bytes()?.into_owned(), about)
}

fn draft(component: Vec<u8>, about: About) -> Result<Draft> {
    let config = json!({
        "created": CREATED,
        "architecture": "wasm",
        "os": "wasip2",
        "layerDigests": [digest(&component)],
        "component": world_of(&component)?,
    });
    let annotations = [
        (
            "org.opencontainers.image.description".into(),
            about.description.into(),
        ),
        (
            "org.opencontainers.image.version".into(),
            about.version.into(),
        ),
    ];
    let layer = Part::of(LAYER, component).titled(&format!("{}.wasm", about.name));
    Ok(Draft {
        annotations: annotations.into(),
        ..Draft::new(Part::of(CONFIG, config.to_string()), vec![layer])
    })
}

fn world_of(component: &[u8]) -> Result<Value> {
    let mut exports = vec![];
    let mut imports = vec![];
    let mut depth = 0;
    for payload in Parser::new(0).parse_all(component) {
        match payload? {
            Payload::Version { .. } => depth += 1,
            Payload::End(_) => depth -= 1,
            Payload::ComponentExportSection(section) if depth == 1 => section
                .into_iter()
                .try_for_each(|it| it.map(|it| exports.push(it.name.name)))?,
            Payload::ComponentImportSection(section) if depth == 1 => section
                .into_iter()
                .try_for_each(|it| it.map(|it| imports.push(it.name.name)))?,
            _ => {}
        }
    }
    Ok(json!({"exports": exports, "imports": imports}))
}
