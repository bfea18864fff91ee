//! The calls of extensions.

use std::sync::Arc;

use anyhow::Result;
use serde_json::Value;

use crate::bindings::Failure;
use crate::capabilities::Access;
use crate::shared::Time;
use crate::{Block, Plugin, Problem, Runtime, Scope};

impl Runtime {
    pub async fn validate_extension(&self, block: Block<'_>, scope: &Scope) -> Result<Vec<Problem>> {
        let time = Time::Exactly(self.shared.limits.compute);
        self.shared
            .call(block.owner.plugin, scope, Access::None, time, async |it| {
                it.expander().await?.call_validate(&mut it.store, &block.wire()).await.map(Ok::<_, Failure>)
            })
            .await
    }

    pub async fn expand(&self, block: Block<'_>, component: &Value, scope: &Scope) -> Result<Vec<Value>> {
        let components =
            self.shared.call(block.owner.plugin, scope, Access::Full, Time::Standard, async |it| {
                it.expander().await?.call_expand(&mut it.store, &block.wire(), &component.to_string()).await
            });
        components.await?.into_iter().filter_map(|json| block.parse(Some(json)).transpose()).collect()
    }

    pub async fn create_hook(&self, plugin: &Arc<Plugin>, scope: &Scope) -> Result<()> {
        self.shared
            .call(plugin, scope, Access::Full, Time::Standard, async |it| {
                it.expander().await?.call_finish(&mut it.store).await
            })
            .await
    }
}
