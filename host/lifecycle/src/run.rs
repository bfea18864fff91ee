//! Deploying one component, and keeping its record.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use davit_definition::{Component, Package, Variables};
use davit_runtime::{Checkpoint, Scope};
use serde_json::Value;
use tracing::warn;

use crate::records::Ledger;
use crate::{DeployOptions, Record, RecordedComponent, Session, Status};

/// One deploy of one package.
pub(crate) struct Run<'a> {
    pub package: &'a Package,
    pub options: &'a DeployOptions,
    pub ledger: Ledger,
    pub earlier: Record,
    pub digest: String,
}

type States = BTreeMap<String, Value>;

impl Session {
    /// The component is on record before it changes anything, so that `remove` finds one that was killed.
    pub(crate) async fn deploy_component(
        &self,
        component: &Component,
        run: &Run<'_>,
        scope: &mut Scope,
    ) -> Result<()> {
        let earlier = run.earlier.component(&component.name);
        let recorded = &self.with_dropped_blocks(component, earlier);
        let earlier = earlier.map(|it| it.state.clone()).unwrap_or_default();
        run.record(recorded, Status::Deploying, &scope.variables, &earlier).await?;

        let mut states = States::new();
        let work = async |scope: &Scope, after_actions: bool| {
            for block in
                self.blocks(component).into_iter().filter(|it| it.owner.claim.after_actions == after_actions)
            {
                let name = block.owner.claim.state();
                let scope = &Scope { checkpoint: Some(run.checkpoint(component, name)), ..scope.clone() };
                // After a failure, the last checkpoint is what stays on record.
                let state = states.remove(name);
                let done = self.runtime.deploy(block, state.as_ref().or(earlier.get(name)), scope).await?;
                states.extend(done.state.or(state).map(|state| (name.into(), state)));
            }
            Ok(())
        };
        let set = &component.actions.on_deploy;
        let outcome = self.with_actions(set, scope, work).await;
        let status = if outcome.is_ok() { Status::Succeeded } else { Status::Failed };
        let recorded = run.record(recorded, status, &scope.variables, &states).await;
        self.after_failure(set, scope, outcome).await?;
        recorded
    }

    /// A kind that left a state must still be called at `remove` when a new version has dropped its key.
    fn with_dropped_blocks(&self, component: &Component, earlier: Option<&RecordedComponent>) -> Component {
        let mut recorded = component.clone();
        let Some(RecordedComponent { definition, state, .. }) = earlier else { return recorded };
        let current = self.blocks(component);
        for block in self.blocks(definition) {
            let claim = block.owner.claim;
            if state.contains_key(claim.state())
                && current.iter().all(|it| it.owner.claim.state() != claim.state())
            {
                if *block.value != Value::Array(vec![]) {
                    warn!(
                        "the component {} no longer has `{}`; what they deployed stays until it is removed",
                        component.name, claim.key
                    );
                }
                recorded.blocks.insert(claim.key.clone(), block.value.clone());
            }
        }
        recorded
    }
}

impl Run<'_> {
    pub async fn read_earlier(&mut self, in_cluster: bool) -> Result<()> {
        self.earlier = self.ledger.read(in_cluster).await?.unwrap_or_default();
        Ok(())
    }

    /// States that are not among `states` stay as they are.
    async fn record(
        &self,
        component: &Component,
        status: Status,
        variables: &Variables,
        states: &States,
    ) -> Result<()> {
        let generation = self.earlier.generation + 1;
        let change = |record: &mut Record| {
            record.namespace_override = self.options.namespace.clone();
            record.connected = self.options.connected || self.package.metadata.yolo;
            record.generation = generation;
            record.digest = self.digest.clone();
            record.definition = self.package.clone();
            record.variables.extend(variables);

            let mut state =
                record.component(&component.name).map(|earlier| earlier.state.clone()).unwrap_or_default();
            state.extend(states.clone());
            record.put(RecordedComponent {
                definition: component.clone(),
                status,
                observed_generation: generation,
                state,
            });
        };
        self.ledger.update(change).await
    }

    fn checkpoint(&self, component: &Component, state: &str) -> Checkpoint {
        let place = (self.ledger.clone(), component.name.clone(), state.to_owned());
        Arc::new(move |state| {
            let (ledger, component, name) = place.clone();
            Box::pin(async move {
                let change = |record: &mut Record| {
                    record.component_mut(&component).map(|it| it.state.insert(name.clone(), state.clone()));
                };
                ledger.update(change).await
            })
        })
    }
}
