//! A package's plugins, for an operator who has nothing but the package.

use anyhow::Result;
use davit_archive::Keep;
use davit_runtime::Plugin;

use super::carried;
use crate::{Location, Session};

impl Session {
    /// None of them is compiled. Each has all its claims, also those that a package's plugin cannot use.
    pub async fn carried_plugins(&self, location: &Location) -> Result<Vec<Plugin>> {
        let opened = self.open(location, Keep::Nothing).await?;
        carried(&opened)?.iter().map(|plugin| Plugin::new(plugin.bytes()?.into())).collect()
    }
}
