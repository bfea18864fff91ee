//! The arguments of `davit plugin`.

mod cases;
mod project;
mod supply;

use clap::Subcommand;

pub use cases::*;
pub use project::*;
pub use supply::*;

#[derive(Subcommand)]
pub enum PluginCommand {
    #[command(flatten)]
    Project(ProjectCommand),
    /// Run a plugin against its folders of cases, with no registry or cluster
    Test(PluginTest),
    #[command(flatten)]
    Supply(SupplyCommand),
}
