//! The arguments of the commands that move, install and trust plugins.

use clap::Subcommand;

use crate::args::Listing;

#[derive(Subcommand)]
pub enum SupplyCommand {
    /// List the plugins with their worlds, claims and capabilities
    #[command(visible_aliases = ["l", "ls"])]
    List(Listing),
}
