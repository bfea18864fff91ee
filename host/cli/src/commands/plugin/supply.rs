//! The commands that move, install and trust plugins.

use anyhow::Result;

use crate::args::SupplyCommand;
use crate::commands::{Context, listings};

impl Context<'_> {
    pub(super) async fn plugin_supply(&mut self, command: SupplyCommand) -> Result<()> {
        match command {
            SupplyCommand::List(args) => {
                listings::plugins(&self.plugins()?.catalog(&[])?, args.output_format)
            }
        }
    }
}
