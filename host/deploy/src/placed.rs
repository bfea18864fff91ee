//! The steps that concern all files of a component, whichever kinds placed them.

use anyhow::{Context, Result};
use davit_definition::Component;
use davit_lifecycle::{ComponentStatus, Line, Section, kind_blocks};
use davit_placement::{ACTIONS, Leftovers, Mode, Owner};
use davit_records::RecordStore;
use davit_runtime::{Catalog, Runtime, change_of};
use tracing::info;

use crate::request::DeployRequest;

/// Whether `--resume` may skip the component, as far as its files go.
pub(crate) fn has_files_in_place(
    runtime: &Runtime,
    store: &RecordStore,
    component: &Component,
) -> Result<bool> {
    let states = state_names(runtime.catalog(), component);
    runtime
        .placed()
        .is_in_place(&store.component_id(&component.name), &states)
}

/// Deletes the orphaned files if the deploy prunes, and otherwise names them. The kinds leave these
/// files until the end of the deploy, because a later component might take them over.
pub(crate) fn settle_orphaned_files(request: DeployRequest<'_>, store: &RecordStore) -> Result<()> {
    for &component in request.components {
        let leftovers =
            prune_or_list(request, store, &component.name, Some(component), Mode::Real)?;
        let mut orphans = leftovers.iter().flat_map(|it| &it.findings);
        let Some(first) = orphans.next() else {
            continue;
        };
        let more = match orphans.count() {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        let first = first.subject();
        info!(
            "leaving {first}{more}, which {} no longer has; --prune deletes such files",
            component.name
        );
    }
    Ok(())
}

/// Adds to a preview what [`settle_orphaned_files`] would do, and the files of the components that
/// have left the package.
pub(crate) fn plan_orphaned_files(
    request: DeployRequest<'_>,
    store: &RecordStore,
    sections: &mut [Section],
) -> Result<()> {
    let secrets = &request.host.runtime.services().secrets;
    for section in sections
        .iter_mut()
        .filter(|section| section.standing != ComponentStatus::NotChosen)
    {
        let component = request.package().component(&section.name);
        let component = component.filter(|_| section.standing != ComponentStatus::Removed);
        for Leftovers { kind, findings } in
            prune_or_list(request, store, &section.name, component, Mode::Simulated)?
        {
            section.items.extend(
                findings
                    .into_iter()
                    .map(|it| Line::of_change(&kind, change_of(it), secrets)),
            );
        }
    }
    Ok(())
}

/// `component` is absent if the component `name` has left the package.
fn prune_or_list(
    request: DeployRequest<'_>,
    store: &RecordStore,
    name: &str,
    component: Option<&Component>,
    mode: Mode,
) -> Result<Vec<Leftovers>> {
    let runtime = &request.host.runtime;
    let states = component
        .map(|it| state_names(runtime.catalog(), it))
        .unwrap_or_default();
    runtime
        .placed()
        .prune_or_list_orphans(
            &store.component_id(name),
            &states,
            request.options.prune,
            mode,
        )
        .with_context(|| format!("the component {name}"))
}

/// Returns the names under which the component's kinds own files.
fn state_names<'a>(catalog: &'a Catalog, component: &'a Component) -> Vec<&'a str> {
    kind_blocks(catalog, component)
        .iter()
        .map(|block| block.owner.claim.state())
        .collect()
}

/// Deletes what this host keeps beside the record for these states of a component, once the states
/// have left the record.
pub(crate) fn discard_local_state<'a>(
    runtime: &Runtime,
    store: &RecordStore,
    component: &str,
    states: impl Iterator<Item = &'a str>,
) {
    for state in states {
        let owner = Owner {
            component: store.component_id(component),
            kind: state.into(),
        };
        runtime.placed().forget_deploy_folder(&owner);
        if state != ACTIONS {
            store.discard_notes(component, state);
        }
    }
}
