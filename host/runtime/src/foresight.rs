//! The calls of a kind that compare a block with what is there.

use anyhow::Result;
use davit_placement::Phase;
use serde_json::Value;

use crate::capabilities::Access;
use crate::ownership::{change_of, findings, observation_of};
use crate::shared::Time;
use crate::{Block, Change, Observation, Runtime, Scope};

impl Runtime {
    /// The files that the kind would install come before its own lines.
    pub async fn plan(&self, block: Block<'_>, state: Option<&Value>, scope: &Scope) -> Result<Vec<Change>> {
        let scope = &self.scope_for_kind(block, Phase::Plan, scope)?;
        let state = state.map(Value::to_string);
        let own = self.shared.call(block.owner.plugin, scope, Access::Look, Time::Standard, async |it| {
            it.kind().await?.call_plan(&mut it.store, &block.wire(), state.as_ref()).await
        });
        let own = own.await?;
        Ok(findings(scope).into_iter().map(change_of).chain(own).collect())
    }

    /// The files that the kind has installed come before its own lines.
    pub async fn status(
        &self,
        block: Block<'_>,
        state: Option<&Value>,
        scope: &Scope,
    ) -> Result<Vec<Observation>> {
        let scope = &self.scope_for_kind(block, Phase::Status, scope)?;
        let state = state.map(Value::to_string);
        let own = self.shared.call(block.owner.plugin, scope, Access::Look, Time::Standard, async |it| {
            it.kind().await?.call_status(&mut it.store, &block.wire(), state.as_ref()).await
        });
        let own = own.await?;
        Ok(findings(scope).into_iter().map(observation_of).chain(own).collect())
    }
}
