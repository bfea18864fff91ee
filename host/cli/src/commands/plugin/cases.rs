//! `plugin test`.

use anyhow::Result;

use crate::args::PluginTest;
use crate::commands::Context;

impl Context<'_> {
    pub(super) async fn plugin_test(&mut self, _: PluginTest) -> Result<()> {
        Ok(())
    }
}
