//! The commands that look after an initialised cluster.

use clap::Subcommand;

#[derive(Subcommand)]
pub enum ClusterCommand {
    /// For the init package's own use
    #[command(subcommand, hide = true)]
    Internal(InternalCommand),
}

#[derive(Subcommand)]
pub enum InternalCommand {
    /// Run the agent
    Agent,
}

#[derive(Subcommand)]
pub enum ClusterTool {}
