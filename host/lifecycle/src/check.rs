//! Validating components before anything is done, so that every key is either understood or
//! refused.

use anyhow::{Context, Result};
use davit_base::closest;
use davit_definition::{
    Action, Component, Finding, Located, action_keys, child, component_keys, unknown_key,
};
use davit_runtime::{Block, Claimed, Problem, Requests, Runtime, Scope};
use davit_zarf::{Definition, ZARF_KIND_KEYS};
use serde_json::{Map, Value};

use crate::claims::{Purpose, action_block, kind_blocks, requests_for, used_blocks};
use crate::grants::require_grants;
use crate::host::Host;

/// Validates the `chosen` components with the plugins that claim their keys, and requires the
/// grants that those plugins need for `purpose`.
pub async fn check_components(
    host: &Host,
    definition: &Definition,
    chosen: &[&Component],
    purpose: Purpose<'_>,
    scope: &Scope,
) -> Result<()> {
    definition
        .check(component_findings(&host.runtime, definition, chosen, purpose, scope).await?)?;
    host.plugins.warn_of_unused_flags(host.runtime.catalog());
    // A view runs with whatever is granted.
    if matches!(purpose, Purpose::Show(_)) {
        return Ok(());
    }
    let catalog = host.runtime.catalog();
    let phase = purpose.grant_phase();
    let mut requests = requests_for(&used_blocks(catalog, chosen, purpose), phase);
    if purpose == Purpose::Create {
        for hook in catalog.create_hooks() {
            if requests.iter().all(|it| it.plugin.name() != hook.name()) {
                requests.push(Requests::of(hook, phase, &[]));
            }
        }
    }
    require_grants(host, &requests)
}

/// Returns what is wrong with the blocks and actions of the `chosen` components. The components
/// that were left out for another target are checked too, but only for unknown keys and against
/// schemas.
pub async fn component_findings(
    runtime: &Runtime,
    definition: &Definition,
    chosen: &[&Component],
    purpose: Purpose<'_>,
    scope: &Scope,
) -> Result<Vec<Located>> {
    let is_authored = purpose == Purpose::Create;
    let mut findings = vec![];
    let kinds = runtime.catalog().kinds();
    let mut left_out = vec![];
    for layer in &definition.left_out {
        let foreign =
            unclaimed(&layer.component.blocks, &kinds).filter(|key| !ZARF_KIND_KEYS.contains(key));
        let mut wrong: Vec<_> = foreign
            .map(|key| unknown_component_key("", key, &kinds))
            .collect();
        for Block { owner, value } in kind_blocks(runtime.catalog(), &layer.component) {
            wrong.extend(
                owner
                    .claim
                    .schema()?
                    .check(value, &child("", &owner.claim.key)),
            );
        }
        left_out.extend(
            wrong
                .into_iter()
                .map(|finding| layer.origin().locate(finding)),
        );
    }
    for (pointer, component) in definition
        .components()
        .filter(|(_, it)| chosen.iter().any(|one| std::ptr::eq(*one, *it)))
    {
        let scope = &Scope {
            component: Some(component.name.clone()),
            ..scope.clone()
        };
        findings.extend(
            unclaimed(&component.blocks, &kinds)
                .filter(|key| !purpose.can_do_without(key, &component.blocks[*key]))
                .filter(|key| !runtime.catalog().has_earlier_kind(key))
                .map(|key| unknown_component_key(&pointer, key, &kinds)),
        );
        for block in kind_blocks(runtime.catalog(), component)
            .into_iter()
            .filter(|block| purpose.concerns(block.owner.claim))
        {
            findings
                .extend(check_block(block, &pointer, runtime.validate_kind(block, scope)).await?);
        }
        for (place, action) in purpose
            .phases()
            .iter()
            .flat_map(|&phase| component.actions.located(phase))
        {
            findings.extend(
                check_action(
                    runtime,
                    action,
                    &format!("{pointer}{place}"),
                    is_authored,
                    scope,
                )
                .await?,
            );
        }
    }
    Ok([left_out, definition.locate(findings)].concat())
}

async fn check_action(
    runtime: &Runtime,
    action: &Action,
    pointer: &str,
    is_authored: bool,
    scope: &Scope,
) -> Result<Vec<Finding>> {
    let claims = runtime.catalog().actions();
    let mut findings: Vec<_> = unclaimed(&action.blocks, &claims)
        .map(|key| unknown_key(pointer, key, &known(action_keys(), &claims)))
        .collect();
    // Zarf leaves an empty `cmd` out of a built package, and then does nothing for the action.
    if findings.is_empty() && (action.blocks.len() > 1 || (action.blocks.is_empty() && is_authored))
    {
        let message = format!(
            "an action needs exactly one of {}",
            known(vec![], &claims).join(", ")
        );
        findings.push(Finding::new(pointer, message));
    }
    if let Some(block) = action_block(runtime.catalog(), action) {
        findings.extend(check_block(block, pointer, runtime.validate_action(block, scope)).await?);
    }
    Ok(findings)
}

/// Checks a block against its schema and then, only if it fits, awaits its plugin's answer in
/// `ask`. `owner` is the JSON pointer of the mapping that holds the block.
pub async fn check_block(
    block: Block<'_>,
    owner: &str,
    ask: impl Future<Output = Result<Vec<Problem>>>,
) -> Result<Vec<Finding>> {
    let Claimed { plugin, claim } = block.owner;
    let pointer = child(owner, &claim.key);
    if let Some(denial) = plugin.denial() {
        return Ok(vec![Finding::new(pointer, denial)]);
    }
    let schema = claim
        .schema()
        .with_context(|| format!("cannot use the plugin {}", plugin.name()))?;
    let findings = schema.check(block.value, &pointer);
    if !findings.is_empty() {
        return Ok(findings);
    }
    let place = |Problem {
                     pointer: within,
                     message,
                     hint,
                 }| Finding {
        pointer: format!("{pointer}{within}"),
        message,
        hint,
    };
    Ok(ask.await?.into_iter().map(place).collect())
}

fn unclaimed<'a>(
    blocks: &'a Map<String, Value>,
    claims: &[Claimed],
) -> impl Iterator<Item = &'a str> {
    blocks
        .keys()
        .map(String::as_str)
        .filter(|key| claims.iter().all(|it| it.claim.key != *key))
}

fn known<'a>(host_keys: Vec<&'a str>, claims: &[Claimed<'a>]) -> Vec<&'a str> {
    claims
        .iter()
        .map(|it| it.claim.key.as_str())
        .chain(host_keys)
        .collect()
}

fn unknown_component_key(component: &str, key: &str, kinds: &[Claimed]) -> Finding {
    let claimed = format!(
        "the plugins of this davit claim: {}",
        known(vec![], kinds).join(", ")
    );
    let hint = match closest(
        key,
        known(component_keys(), kinds)
            .into_iter()
            .chain(ZARF_KIND_KEYS),
    ) {
        Some(near) if near == key => claimed,
        Some(near) => format!("did you mean `{near}`?"),
        None => {
            format!("{claimed}; name another under `plugins`, or start a key of your own with `x-`")
        }
    };
    Finding::new(
        child(component, key),
        format!("no plugin claims the key `{key}`"),
    )
    .hint(hint)
}
