//! Extensions, which turn a component into ordinary ones before anything is built.

use anyhow::{Context, Result};
use davit_base::closest;
use davit_definition::{Component, Finding, Located, child};
use davit_lifecycle::{Host, check_block, requests_for, require_grants};
use davit_runtime::{Block, Catalog, GrantPhase, Runtime, Scope};
use davit_zarf::Definition;
use serde_json::json;
use tracing::info;

use super::authored::Authored;

/// The components that an extension returns may use extensions in turn. This limit ends a loop.
const MAX_EXPANSIONS: usize = 1000;

/// Replaces each component that uses an extension by the components that the extension makes.
pub(super) async fn expand_extensions(host: &Host, authored: &mut Authored) -> Result<()> {
    for _ in 0..MAX_EXPANSIONS {
        let components = &authored.definition.package.components;
        let Some(position) = components.iter().position(|it| !it.extensions.is_empty()) else {
            return Ok(());
        };
        let mut component = components[position].clone();
        let scope = Scope {
            component: Some(component.name.clone()),
            ..authored.scope()
        };
        authored.definition.check(
            extension_findings(&host.runtime, &authored.definition, position, &scope).await?,
        )?;
        let blocks: Vec<_> = extension_blocks(host.runtime.catalog(), &component).collect();
        require_grants(host, &requests_for(&blocks, GrantPhase::Create))?;
        let block = extension_blocks(host.runtime.catalog(), &components[position])
            .next()
            .context("no extension")?;
        component.extensions.shift_remove(&block.owner.claim.key);
        info!(
            "expanding `{}` in the component {}",
            block.owner.claim.key, component.name
        );
        let made = host.runtime.expand(block, &json!(component), &scope).await;
        let made = made.with_context(|| format!("cannot expand the component {}", component.name));
        let made = made.map_err(|error| authored.definition.locate_failure(error))?;
        let plugin = block.owner.plugin.name().to_owned();
        authored
            .definition
            .replace(position, made)
            .with_context(|| {
                format!(
                    "the plugin {plugin} made components of {} that are not valid",
                    component.name
                )
            })?;
    }
    let left = authored
        .definition
        .package
        .components
        .iter()
        .flat_map(|it| it.extensions.keys())
        .next();
    anyhow::bail!(
        "the extension `{}` is still not done after {MAX_EXPANSIONS} expansions",
        left.context("")?
    )
}

/// Returns the blocks under a component's `extensions` that some plugin claims.
pub(super) fn extension_blocks<'a>(
    catalog: &'a Catalog,
    component: &'a Component,
) -> impl Iterator<Item = Block<'a>> {
    let claims = catalog.extensions();
    component.extensions.iter().filter_map(move |(key, value)| {
        Some(Block {
            owner: *claims.iter().find(|it| it.claim.key == *key)?,
            value,
        })
    })
}

/// Returns what is wrong with the extensions of the component at `position`.
pub(super) async fn extension_findings(
    runtime: &Runtime,
    definition: &Definition,
    position: usize,
    scope: &Scope,
) -> Result<Vec<Located>> {
    let Some((pointer, component)) = definition.components().nth(position) else {
        return Ok(vec![]);
    };
    let pointer = child(&pointer, "extensions");
    let claims = runtime.catalog().extensions();
    let known = || claims.iter().map(|it| it.claim.key.as_str());
    let mut findings = vec![];
    for key in component
        .extensions
        .keys()
        .filter(|key| !known().any(|it| it == *key))
    {
        let hint = closest(key, known()).map_or("name its plugin under `plugins`".into(), |near| {
            format!("did you mean `{near}`?")
        });
        let message = format!("no plugin claims the extension `{key}`");
        findings.push(Finding::new(child(&pointer, key), message).hint(hint));
    }
    for block in extension_blocks(runtime.catalog(), component) {
        findings
            .extend(check_block(block, &pointer, runtime.validate_extension(block, scope)).await?);
    }
    Ok(definition.locate(findings))
}
