//! `deploy --prune`: removing the components and the keys that a new version lacks. What a block
//! that stays has lost is pruned by its own kind.

use anyhow::{Context, Result};
use davit_definition::{Component, Request, host_os};
use davit_lifecycle::{Host, kind_blocks, use_recorded_plugins};
use davit_records::{Record, RecordStore, RecordedComponent, StateWriter, as_deployed};
use davit_runtime::{Catalog, Scope};
use tracing::info;

use crate::options::RemoveOptions;
use crate::placed::discard_local_state;
use crate::recorded::{recorded_calls, recorded_scope, require_removal_grants};
use crate::remove::Remover;
use crate::request::DeployRequest;

/// Returns the keys that `earlier` has and `component` lacks. A key is left out if a remaining key
/// shares its state, since that kind then takes over what the key deployed.
pub(crate) fn dropped_keys(
    catalog: &Catalog,
    component: &Component,
    earlier: &Component,
) -> Vec<String> {
    let kinds = catalog.kinds();
    let current = kind_blocks(catalog, component);
    let is_shared = |key: &String| {
        let kind = kinds.iter().find(|it| it.claim.key == *key);
        kind.is_some_and(|kind| {
            current
                .iter()
                .any(|it| it.owner.claim.state() == kind.claim.state())
        })
    };
    earlier
        .blocks
        .keys()
        .filter(|key| !component.blocks.contains_key(*key) && !is_shared(key))
        .cloned()
        .collect()
}

/// Removes the dropped keys of the deployed components, and then the `orphans`, which are the names
/// of the components that have left the package or that a rollback takes away.
pub(crate) async fn prune_package(
    request: DeployRequest<'_>,
    store: &RecordStore,
    mut orphans: Vec<String>,
) -> Result<()> {
    let host = request.host;
    let Some(record) = store.read().await? else {
        return Ok(());
    };
    orphans.retain(|name| {
        record
            .component(name)
            .is_some_and(|it| it.definition.runs_on(host_os()))
    });
    let mut dropped = vec![];
    for &component in request.components {
        let Some(recorded) = record.component(&component.name) else {
            continue;
        };
        let keys = dropped_keys(host.runtime.catalog(), component, &recorded.definition);
        if !keys.is_empty() {
            dropped.push((recorded, keys));
        }
    }
    if dropped.is_empty() && orphans.is_empty() {
        return Ok(());
    }

    use_recorded_plugins(host, request.records, &record, vec![]).await?;
    for (recorded, keys) in dropped {
        let pruned = prune_keys(host, store, &record, recorded, &keys).await;
        pruned.with_context(|| format!("the component {}", recorded.definition.name))?;
    }
    if orphans.is_empty() {
        return Ok(());
    }
    let options = RemoveOptions {
        components: Request::parse(&orphans.join(","))?,
        purge: true,
        is_confirmed: request.restoring.is_some() || request.options.bundle.is_some(),
        ..RemoveOptions::default()
    };
    let definition = as_deployed(record.clone())?;
    Remover {
        host,
        store,
        definition: &definition,
        record: Some(&record),
        archive: None,
        options: &options,
    }
    .run(None)
    .await
}

/// Calls `remove` for these keys of a component, and takes each off the record when it is done.
async fn prune_keys(
    host: &Host,
    store: &RecordStore,
    record: &Record,
    recorded: &RecordedComponent,
    keys: &[String],
) -> Result<()> {
    let runtime = &host.runtime;
    let name = &recorded.definition.name;
    let mut dropped = recorded.clone();
    dropped
        .definition
        .blocks
        .retain(|key, _| keys.contains(key));
    dropped.definition.actions = Default::default();
    require_removal_grants(host, &[&dropped.definition], Some(record))?;

    let mut scope = Scope {
        component: Some(name.clone()),
        ..recorded_scope(runtime.services(), record, store)?
    };
    scope.flags.insert("purge".into(), true.into());
    for call in recorded_calls(runtime, &dropped.definition, Some(&dropped), store, None)? {
        info!(
            "removing `{}` from the component {name}",
            call.block.owner.claim.key
        );
        let state_name = call.state_name();
        let writer = StateWriter::removing(call.block.owner);
        let checkpoint = Some(store.checkpoint(&dropped.definition, state_name, writer));
        runtime
            .remove(
                call.block,
                call.state,
                &Scope {
                    checkpoint,
                    ..call.scope(&scope)
                },
            )
            .await?;

        // The one call has removed every dropped key that shares the state.
        let mut removed = kind_blocks(runtime.catalog(), &dropped.definition);
        removed.retain(|block| block.owner.claim.state() == state_name);
        let forget = |record: &mut Record| {
            let Some(entry) = record.component_mut(name) else {
                return;
            };
            entry
                .definition
                .blocks
                .retain(|key, _| removed.iter().all(|it| it.owner.claim.key != *key));
            entry.state.remove(state_name);
            entry.content.remove(state_name);
        };
        store.update(forget).await?;
        discard_local_state(runtime, store, name, std::iter::once(state_name));
    }
    Ok(())
}
