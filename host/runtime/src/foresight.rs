//! The calls of a kind that compare a block with what is there.

use anyhow::Result;
use serde_json::Value;

use crate::capabilities::Access;
use crate::shared::Time;
use crate::{Block, Change, Observation, Runtime, Scope};

impl Runtime {
    pub async fn plan(&self, block: Block<'_>, state: Option<&Value>, scope: &Scope) -> Result<Vec<Change>> {
        let state = state.map(Value::to_string);
        self.shared
            .call(block.owner.plugin, scope, Access::Look, Time::Standard, async |it| {
                it.kind().await?.call_plan(&mut it.store, &block.wire(), state.as_ref()).await
            })
            .await
    }

    pub async fn status(
        &self,
        block: Block<'_>,
        state: Option<&Value>,
        scope: &Scope,
    ) -> Result<Vec<Observation>> {
        let state = state.map(Value::to_string);
        self.shared
            .call(block.owner.plugin, scope, Access::Look, Time::Standard, async |it| {
                it.kind().await?.call_status(&mut it.store, &block.wire(), state.as_ref()).await
            })
            .await
    }
}
