//! `plugin new` and `plugin build`.

use anyhow::Result;

use crate::args::ProjectCommand;
use crate::commands::Context;

impl Context<'_> {
    pub(super) fn plugin_project(&self, command: ProjectCommand) -> Result<()> {
        match command {}
    }
}
