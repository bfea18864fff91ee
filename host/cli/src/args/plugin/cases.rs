//! The arguments of `plugin test`.

use clap::Args;

#[derive(Args)]
pub struct PluginTest {}
