//! Generates shell completions and man pages from the arguments.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_complete::Shell;
use davit_base::{create_folders, sync_tree};
use davit_plugin_store::PluginStore;

use crate::args::Cli;
use crate::plugin_commands::PluginCommands;

pub fn print_completion(shell: Shell, store: &PluginStore) -> Result<()> {
    let mut script = vec![];
    let mut command = PluginCommands::find(store).add_to(Cli::command());
    clap_complete::generate(shell, &mut command, "davit", &mut script);
    crate::ui::print(&script)
}

pub fn write_man_pages(folder: &Path) -> Result<()> {
    let write = || {
        create_folders(folder, 0o777)?;
        clap_mangen::generate_to(Cli::command(), folder)?;
        let names = fs::read_dir(folder)?
            .flatten()
            .map(|entry| entry.file_name());
        sync_tree(
            folder,
            names.filter(|name| name.to_string_lossy().starts_with("davit")),
        )
    };
    write().with_context(|| format!("cannot write in {}", folder.display()))
}
