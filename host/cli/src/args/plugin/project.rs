//! The arguments of `plugin new` and `plugin build`.

use clap::Subcommand;

#[derive(Subcommand)]
pub enum ProjectCommand {}
