//! The calls that show things: views of a kind, and tools.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use davit_placement::{Installer, Owner, Phase};
use serde_json::Value;

use crate::capabilities::Access;
use crate::shared::Time;
use crate::{Block, Content, Document, Runtime, Scope, Sighting};

impl Runtime {
    pub async fn show(&self, block: Block<'_>, view: &str, scope: &Scope) -> Result<Vec<Document>> {
        self.shared
            .call(block.owner.plugin, scope, Access::Look, Time::Standard, async |it| {
                it.inspector().await?.call_show(&mut it.store, &block.wire(), view).await
            })
            .await
    }

    pub async fn find_images(&self, block: Block<'_>, scope: &Scope) -> Result<Vec<Sighting>> {
        self.shared
            .call(block.owner.plugin, scope, Access::Look, Time::Standard, async |it| {
                it.inspector().await?.call_find_images(&mut it.store, &block.wire()).await
            })
            .await
    }

    /// Where `owner` was deployed, or else the working folder. If that cannot be read, a removal will say so.
    pub fn deploy_folder(&self, owner: Owner) -> Option<PathBuf> {
        let working_folder = std::env::current_dir().ok()?;
        let installer =
            Installer::new(self.shared.placed.clone(), owner, Phase::Status, &working_folder).ok()?;
        Some(installer.folder().into())
    }

    /// Returns the tool's output. When `limit` passes, the error holds a [`crate::TimedOut`].
    pub async fn tool(&self, command: &str, arguments: &Value, limit: Option<Duration>) -> Result<Vec<u8>> {
        let scope = Scope { folder: std::env::current_dir()?, content: Content::Sources, ..Scope::default() };
        self.tool_in(command, arguments, limit, &scope).await
    }

    pub async fn tool_in(
        &self,
        command: &str,
        arguments: &Value,
        limit: Option<Duration>,
        scope: &Scope,
    ) -> Result<Vec<u8>> {
        let plugin =
            self.catalog().tool(command).with_context(|| format!("no plugin has `tools {command}`"))?;
        self.shared
            .call(plugin, scope, Access::Full, limit.map_or(Time::Standard, Time::Exactly), async |it| {
                it.tool().await?.call_run(&mut it.store, command, &arguments.to_string()).await
            })
            .await
    }
}
