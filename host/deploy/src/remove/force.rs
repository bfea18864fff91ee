//! `package remove --force`: the way out when a removal can never succeed. It tries every step, and
//! says what it had to leave. It gives no grant, and bypasses no policy.

use anyhow::{Error, Result};
use davit_base::{Cause, Hint, cause_of, hint_of, hinted, interrupt};
use davit_definition::{ActionSet, Component, Package, Stage};
use davit_lifecycle::{Host, action_block, confirm, kind_blocks, read_kept_plugin, run_one_action};
use davit_records::{MissingNamespace, Record, RecordStore, Records};
use davit_runtime::{Catalog, Runtime, Scope};
use tracing::warn;

use super::component::ComponentRemoval;
use crate::options::RemoveOptions;
use crate::placed::discard_local_state;

/// Adds `--force` to the hint of an error that stops a removal, unless trying again is the better
/// way.
pub(super) fn suggest_force<T>(result: Result<T>) -> Result<T> {
    let Err(error) = &result else { return result };
    if interrupt::is_raised() || cause_of(error) == Some(Cause::Unreachable) {
        return result;
    }
    let first = hint_of(error).unwrap_or("mend the cause and try again");
    let hint =
        format!("{first}; or `package remove --force` goes on, and leaves what it cannot remove");
    result.hint(hint)
}

/// Reports a failure as a warning. An interruption still ends the removal.
fn warn_and_continue(error: &Error) -> Result<()> {
    interrupt::check()?;
    warn!("going on after a failure: {error:#}");
    Ok(())
}

/// Deals with a package whose record is damaged or lost. Returns true if that ends the removal.
pub(super) async fn give_up_unrecorded(
    host: &Host,
    records: &Records,
    name: &str,
    options: &RemoveOptions,
) -> Result<bool> {
    let was_damaged = discard_damaged(host, records, name, options).await?;
    let purges_all = options.purge && options.components.is_empty();
    if !was_damaged && !purges_all {
        return Ok(false);
    }
    match records.find(name, &options.namespace).await {
        Ok((_, Some(_))) => return Ok(false),
        Ok((_, None)) => {}
        // Once a damaged record is given up, a cluster that cannot be asked does not fail the command.
        Err(error) if was_damaged => warn_and_continue(&error)?,
        Err(error) => return Err(error),
    }
    if options.purge && purge_unrecorded(host, &records.store(name, &options.namespace)?, name)? {
        warn!("{name} is not on record, so only its placed files were deleted");
        return Ok(true);
    }
    if was_damaged {
        warn!(
            "{name} is no longer on record, but what it deployed stays; deploy it again to manage that"
        );
    }
    Ok(was_damaged)
}

/// Gives up what cannot be read of a package's records. Returns whether there was any such part.
pub(super) async fn discard_damaged(
    host: &Host,
    records: &Records,
    name: &str,
    options: &RemoveOptions,
) -> Result<bool> {
    let store = records.store(name, &options.namespace)?;
    let damage = store.damage().await;
    if damage.is_empty() {
        return Ok(false);
    }
    if !options.components.is_empty() {
        let message = format!(
            "the record of {name} is damaged, and can only be given up for all its components"
        );
        return Err(hinted(
            message,
            "restore the record, or leave out --components",
        ));
    }
    confirm_by_name(host, "Give up the damaged record of", name)?;
    let mut lock = store.lock()?;
    let work = async {
        if damage.in_cluster {
            lock.extend_to_cluster(MissingNamespace::Leave).await?;
        }
        store.discard_damaged(damage).await
    };
    let outcome = work.await;
    lock.release().await;
    outcome.map(|()| true)
}

/// Deletes the placed files of a package that has no record. Returns whether the database of placed
/// files knows the package.
fn purge_unrecorded(host: &Host, store: &RecordStore, name: &str) -> Result<bool> {
    let _lock = store.lock()?;
    let placed = host.runtime.placed();
    let components = placed.components_of(&store.deployment)?;
    if components.is_empty() {
        return Ok(false);
    }
    confirm_by_name(host, "Delete the placed files of", name)?;
    for component in &components {
        placed.purge(component)?;
        let states = placed.forget(component)?;
        discard_local_state(
            &host.runtime,
            store,
            &component.name,
            states.iter().map(String::as_str),
        );
    }
    Ok(true)
}

/// Asks the operator about a package of which only the name is known.
fn confirm_by_name(host: &Host, verb: &str, name: &str) -> Result<()> {
    let mut package = Package::default();
    package.metadata.name = name.into();
    confirm(host, verb, &package)
}

/// Returns `record` without the plugins and content whose kept copies are lost, so that the rest
/// can be removed.
pub(super) async fn without_lost_copies(mut record: Record, store: &RecordStore) -> Result<Record> {
    for plugin in std::mem::take(&mut record.plugins) {
        match read_kept_plugin(store, &plugin).await {
            Ok(_) => record.plugins.push(plugin),
            Err(error) if cause_of(&error).is_some() => return Err(error),
            Err(error) => warn_and_continue(&error)?,
        }
    }
    for component in &mut record.components {
        component
            .content
            .retain(|_, sha256| matches!(store.kept(sha256), Ok(Some(_))));
    }
    Ok(record)
}

/// Runs each `onRemove` action and each call, whatever becomes of the others. Returns whether all
/// of them succeeded.
pub(super) async fn remove_regardless(
    removal: &ComponentRemoval<'_>,
    scope: &mut Scope,
) -> Result<bool> {
    let runtime = removal.runtime;
    let mut actions = removal.component.actions.on_remove.clone();
    // An action that never ends must not stop the removal either.
    if actions.defaults.max_total_seconds == 0 {
        let limit = runtime.limits().call.as_secs().max(1);
        actions.defaults.max_total_seconds = limit.try_into().unwrap_or(u32::MAX);
    }
    let mut is_whole = has_all_plugins(runtime.catalog(), removal.component);
    is_whole &= run_each(runtime, &actions, Stage::Before, scope).await?;
    for call in &removal.calls {
        if let Err(error) = removal.call_kind(call, scope).await {
            let key = &call.block.owner.claim.key;
            warn_and_continue(&error.context(format!("cannot remove what `{key}` deployed")))?;
            is_whole = false;
        }
    }
    if let Err(error) = removal.purge_files() {
        warn_and_continue(&error)?;
        is_whole = false;
    }
    is_whole &= run_each(runtime, &actions, Stage::After, scope).await?;
    let last = if is_whole {
        Stage::OnSuccess
    } else {
        Stage::OnFailure
    };
    is_whole &= run_each(runtime, &actions, last, scope).await?;
    Ok(is_whole)
}

/// Returns whether a plugin claims every key of the component, and warns of each key that has none.
fn has_all_plugins(catalog: &Catalog, component: &Component) -> bool {
    let blocks = kind_blocks(catalog, component);
    let mut unclaimed: Vec<_> = component.blocks.keys().collect();
    unclaimed.retain(|key| {
        let is_claimed =
            blocks.iter().any(|it| it.owner.claim.key == **key) || catalog.has_earlier_kind(key);
        !key.starts_with("x-") && !is_claimed
    });
    for key in &unclaimed {
        warn!("no plugin claims the key `{key}`, so what it deployed stays");
    }
    unclaimed.is_empty()
}

/// Runs every action of the stage, and returns whether all of them succeeded.
async fn run_each(
    runtime: &Runtime,
    set: &ActionSet,
    stage: Stage,
    scope: &mut Scope,
) -> Result<bool> {
    let mut is_whole = true;
    for action in set
        .list(stage)
        .iter()
        .filter(|action| !action.blocks.is_empty())
    {
        let outcome = match action_block(runtime.catalog(), action) {
            Some(_) => run_one_action(runtime, action, set, stage, scope).await,
            None => Err(Error::msg(format!(
                "no plugin claims one of the {} actions",
                stage.key()
            ))),
        };
        if let Err(error) = outcome {
            warn_and_continue(&error)?;
            is_whole = false;
        }
    }
    Ok(is_whole)
}
