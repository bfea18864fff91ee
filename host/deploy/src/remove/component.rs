//! Removing one component: its `onRemove` actions, and one call of `remove` for each of its kinds.

use anyhow::{Context, Result};
use davit_base::{Cause, cause_of};
use davit_definition::Component;
use davit_lifecycle::{needs_cluster, with_actions};
use davit_placement::ACTIONS;
use davit_records::{Record, RecordStore, StateWriter};
use davit_runtime::{Mirroring, Runtime, Scope};
use tracing::warn;

use crate::placed::discard_local_state;
use crate::recorded::RecordedCall;

/// The removal of one component.
pub(super) struct ComponentRemoval<'a> {
    pub runtime: &'a Runtime,
    pub store: &'a RecordStore,
    pub component: &'a Component,
    pub calls: Vec<RecordedCall<'a>>,
    /// False if only an archive has the component, and the record does not.
    pub is_recorded: bool,
    /// Whether the files that the component has placed are deleted too.
    pub purges: bool,
}

impl ComponentRemoval<'_> {
    /// Runs the actions and the calls, and stops at the first that fails.
    pub async fn run(&self, scope: &mut Scope) -> Result<()> {
        let remove_all = async |scope: &Scope| {
            for call in &self.calls {
                self.call_kind(call, scope).await?;
            }
            self.purge_files()
        };
        let removed = with_actions(
            self.runtime,
            &self.component.actions.on_remove,
            scope,
            remove_all,
        )
        .await;
        removed.with_context(|| cannot_remove(self.component))
    }

    /// Calls `remove` of the plugin that claims the call's block.
    pub async fn call_kind(&self, call: &RecordedCall<'_>, scope: &Scope) -> Result<()> {
        let writer = StateWriter::removing(call.block.owner);
        let checkpoint = self.is_recorded.then(|| {
            self.store
                .checkpoint(self.component, call.state_name(), writer)
        });
        self.runtime
            .remove(
                call.block,
                call.state,
                &Scope {
                    checkpoint,
                    ..call.scope(scope)
                },
            )
            .await
    }

    /// Deletes the component's placed files, if the removal purges.
    pub fn purge_files(&self) -> Result<()> {
        if self.purges {
            self.runtime
                .placed()
                .purge(&self.store.component_id(&self.component.name))?;
        }
        Ok(())
    }

    /// Takes the component out of the database of placed files, and then off the record. The
    /// database comes first, because without the record nothing would lead to its rows.
    pub async fn forget(&self) -> Result<()> {
        let name = &self.component.name;
        let owning_states = self
            .runtime
            .placed()
            .forget(&self.store.component_id(name))?;
        if self.is_recorded {
            let forget =
                |record: &mut Record| record.components.retain(|it| it.definition.name != *name);
            match self.store.update(forget).await {
                // A component for the host may have been the cluster itself, which is now gone.
                Err(error)
                    if cause_of(&error) == Some(Cause::Unreachable)
                        && !needs_cluster(
                            self.runtime.catalog(),
                            self.component,
                            Mirroring::On,
                        ) =>
                {
                    warn!("{error:#}");
                }
                written => written?,
            }
        }
        let states = self
            .calls
            .iter()
            .map(|call| call.state_name())
            .chain(owning_states.iter().map(String::as_str));
        discard_local_state(self.runtime, self.store, name, states.chain([ACTIONS]));
        Ok(())
    }
}

/// Returns the context for an error in removing `component`.
pub(super) fn cannot_remove(component: &Component) -> String {
    format!("cannot remove the component {}", component.name)
}
