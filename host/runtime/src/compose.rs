//! The calls that put an imported block into another definition.

use std::path::{Path, PathBuf};

use anyhow::Result;
use davit_archive::Payload;
use serde_json::Value;

use crate::capabilities::{Access, unpack};
use crate::shared::Time;
use crate::{Block, Runtime, Scope};

impl Runtime {
    pub async fn rebase_kind(&self, block: Block<'_>, folder: &str, scope: &Scope) -> Result<Value> {
        let json = self.shared.call(block.owner.plugin, scope, Access::Look, Time::Standard, async |it| {
            it.kind().await?.call_rebase(&mut it.store, &block.wire(), folder).await
        });
        Ok(block.parse(Some(json.await?))?.unwrap_or_default())
    }

    pub async fn rebase_extension(&self, block: Block<'_>, folder: &str, scope: &Scope) -> Result<Value> {
        let json = self.shared.call(block.owner.plugin, scope, Access::Look, Time::Standard, async |it| {
            it.expander().await?.call_rebase(&mut it.store, &block.wire(), folder).await
        });
        Ok(block.parse(Some(json.await?))?.unwrap_or_default())
    }

    pub async fn merge(&self, imported: Block<'_>, overlay: &Value, scope: &Scope) -> Result<Value> {
        let json = self.shared.call(imported.owner.plugin, scope, Access::None, Time::Standard, async |it| {
            it.kind().await?.call_merge(&mut it.store, &imported.wire(), &overlay.to_string()).await
        });
        Ok(imported.parse(Some(json.await?))?.unwrap_or_default())
    }

    /// A folder that lasts until the command ends, and that plugins may read as they do their workspaces.
    pub fn imports_folder(&self) -> Result<PathBuf> {
        self.shared.workspace_named("_imports")
    }

    /// Writes a file or folder. Each file gets its name only when it is whole.
    pub fn unpack(&self, content: &Payload, target: &Path) -> Result<()> {
        unpack(content, target)
    }
}
