//! Putting a plugin in a registry.

use std::sync::Arc;

use anyhow::{Context, Error, Result, ensure};
use davit_archive::Blob;
use davit_base::Hint;
use davit_oci::{Descriptor, Document, Graph, Reference, media};
use davit_registry::{Manifest, Registries};
use davit_runtime::Plugin;
use davit_signing::SigningKey;
use serde_json::{Value, json};
use tracing::warn;
use wasmparser::{Parser, Payload};

use super::{CONFIG, LAYER, manifest, signatures, url};

/// The config must have a time, and a real one would give one component many digests.
const CREATED: &str = "1970-01-01T00:00:00Z";

/// The repository that `text` names, with its tag or else the plugin's version.
pub fn destination(text: &str, plugin: &Plugin) -> Result<Reference> {
    let to = Reference::parse_place(text)?;
    let name = url(&to);
    ensure!(to.digest.is_none(), "{name} has a digest, which only its content can decide");
    ensure!(
        !to.is_distribution() || !to.path().is_empty(),
        "{name} names no repository, as {name}/plugins/{} would",
        plugin.name()
    );
    // A tag cannot hold the `+` of a semantic version.
    let tag = to.tag.clone().unwrap_or_else(|| plugin.manifest.version.replace('+', "_"));
    to.tagged(&tag).hint(format!("give a tag, as in {name}:1.0.0"))
}

/// Returns `to` with its digest. A plugin that is `from` a registry keeps its manifest and its signatures.
pub fn publish(
    registries: &Arc<Registries>,
    plugin: &Plugin,
    from: Option<&Reference>,
    to: &Reference,
    key: Option<&SigningKey>,
) -> Result<Reference> {
    let repository = to.repository();
    let send = || {
        let manifest = match from {
            Some(from) => {
                let manifest = manifest(registries, from)?;
                let root = manifest.descriptor();
                registries.copy(&from.repository(), &root, &repository, &root.digest)?;
                signatures::copy(registries, &from.repository(), &root.digest, &repository)?;
                manifest
            }
            None => push_component(registries, &repository, plugin)?,
        };
        let root = manifest.descriptor();
        key.map(|key| signatures::add(registries, &repository, &root, key)).transpose()?;
        // The tag moves last, so that it never names something that is not signed yet.
        let tag = to.tag.as_deref().context("there is no tag")?;
        let before = registries.manifest(&repository, tag).ok().map(|it| it.descriptor().digest);
        registries.write_manifest(&repository, tag, &manifest)?;
        if let Some(before) = before.filter(|digest| *digest != root.digest) {
            warn!("{} was {before}; a lock file that pins it now needs --update-plugins", url(to));
        }
        anyhow::Ok(Reference { digest: Some(root.digest), ..to.clone() })
    };
    send().with_context(|| format!("cannot publish {}", url(to)))
}

fn push_component(registries: &Registries, repository: &str, plugin: &Plugin) -> Result<Manifest> {
    let component = plugin.bytes()?.into_owned();
    let mut layer = Descriptor::of(LAYER, &component);
    layer.annotations.insert("org.opencontainers.image.title".into(), format!("{}.wasm", plugin.name()));
    let config = json!({
        "created": CREATED,
        "architecture": "wasm",
        "os": "wasip2",
        "layerDigests": [layer.digest],
        "component": world_of(&component)?,
    });
    let annotations = json!({
        "org.opencontainers.image.description": plugin.manifest.description,
        "org.opencontainers.image.version": plugin.manifest.version,
    });
    let outline =
        Document { rest: [("annotations".into(), annotations)].into_iter().collect(), ..Document::default() };
    push(registries, repository, outline, (CONFIG, &config), (layer, component))
}

/// Completes `outline` as a manifest of one layer, and pushes it under its digest.
pub(super) fn push(
    registries: &Registries,
    repository: &str,
    outline: Document,
    (config_type, config): (&str, &Value),
    (layer, content): (Descriptor, Vec<u8>),
) -> Result<Manifest> {
    let (config, content) = (config.to_string().into_bytes(), Blob::from_bytes(content));
    let document = Document {
        schema_version: 2,
        media_type: media::MANIFEST.into(),
        config: Some(Descriptor::of(config_type, &config)),
        layers: vec![layer.clone()],
        ..outline
    };
    let manifest = Manifest { bytes: document.to_bytes(), media_type: document.media_type };
    let (root, mut graph) = (manifest.descriptor(), Graph::default());
    graph.add(&root, &mut |_| Ok(manifest.bytes.clone()), Error::new)?;
    registries.push_graph(repository, &root.digest, graph, |blob| {
        Ok(if blob.digest == layer.digest { content.clone() } else { Blob::from_bytes(config.clone()) })
    })?;
    Ok(manifest)
}

fn world_of(component: &[u8]) -> Result<Value> {
    let (mut exports, mut imports, mut depth) = (vec![], vec![], 0);
    for payload in Parser::new(0).parse_all(component) {
        match payload? {
            Payload::Version { .. } => depth += 1,
            Payload::End(_) => depth -= 1,
            Payload::ComponentExportSection(section) if depth == 1 => {
                section.into_iter().try_for_each(|it| it.map(|it| exports.push(it.name.name)))?
            }
            Payload::ComponentImportSection(section) if depth == 1 => {
                section.into_iter().try_for_each(|it| it.map(|it| imports.push(it.name.name)))?
            }
            _ => {}
        }
    }
    Ok(json!({"exports": exports, "imports": imports}))
}
