//! The commands that plugins add to `davit tools`.
//!
//! The parser is built without them, so that no other command pays for finding them. They are looked
//! for once it has refused a command line, or is about to print help.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Arg, ArgMatches, Command, CommandFactory};
use davit_plugin_store::PluginStore;
use davit_runtime::Plugin;

use crate::args::{Cli, PLUGIN_COMMAND};
use crate::paths::state_folder;
use crate::services::built_in_plugins;
use crate::ui::printable;

#[derive(Default)]
pub struct PluginCommands {
    /// Each command's name and its line in the help.
    commands: Vec<(String, String)>,
}

/// Returns whether `davit tools` has a command of this name or alias without any plugin.
pub fn is_own_command(name: &str) -> bool {
    let root = Cli::command();
    let tools = root.find_subcommand("tools");
    name == "help" || tools.is_some_and(|tools| tools.find_subcommand(name).is_some())
}

/// Parses as far as possible, and takes any word after `tools` for a command.
fn parse_leniently<'a>(arguments: impl Iterator<Item = &'a OsString>) -> Option<ArgMatches> {
    let command = Cli::command()
        .ignore_errors(true)
        .mut_subcommand("tools", |tools| tools.allow_external_subcommands(true));
    command.try_get_matches_from(arguments).ok()
}

impl PluginCommands {
    /// Finds the commands of the built-in plugins and of those in `store`. A list that cannot be read
    /// is left for a command that needs plugins to report.
    pub fn find(store: &PluginStore) -> Self {
        let built_in = built_in_plugins().unwrap_or_default();
        let installed = store.installed().unwrap_or_default();
        let plugins = built_in
            .plugins()
            .chain(installed.iter().map(|it| &it.plugin));
        let mut commands: Vec<_> = plugins.flat_map(described_commands).collect();
        commands.retain(|(name, _)| !is_own_command(name));
        commands.sort();
        commands.dedup_by(|one, other| one.0 == other.0);
        Self { commands }
    }

    /// Finds the commands in the state folder that `arguments` choose, if they concern `tools`.
    pub fn for_arguments(arguments: &[OsString]) -> Self {
        if !arguments.iter().any(|word| word == "tools" || word == "t") {
            return Self::default();
        }
        let asks_for_help = |word: &&OsString| ["help", "-h", "--help"].iter().any(|it| word == it);
        let matches = parse_leniently(arguments.iter().filter(|word| !asks_for_help(word)));
        let chosen = matches.and_then(|it| it.get_one::<PathBuf>("state_dir").cloned());
        Self::find(&PluginStore::new(
            state_folder(chosen.as_deref()).as_deref(),
        ))
    }

    /// If `arguments` call one of the commands, returns them in a form that the parser takes. All words
    /// after the command's name are the plugin's.
    pub fn rewrite(&self, arguments: &[OsString]) -> Option<Vec<OsString>> {
        let matches = parse_leniently(arguments.iter())?;
        let (name, rest) = matches.subcommand_matches("tools")?.subcommand()?;
        self.commands.iter().find(|(known, _)| known == name)?;
        let count = rest.get_raw("").map_or(0, |words| words.len());
        let (own, plugins) = arguments.split_at(arguments.len().checked_sub(count + 1)?);
        Some([own, &[PLUGIN_COMMAND.into(), "--".into()], plugins].concat())
    }

    /// Adds the commands to `root`, for its help, its suggestions and its completions.
    pub fn add_to(&self, root: Command) -> Command {
        if self.commands.is_empty() {
            return root;
        }
        let subcommand = |(name, about): &(String, String)| {
            let arguments = Arg::new("arguments")
                .num_args(0..)
                .help("The arguments for the plugin");
            Command::new(name).about(about).arg(arguments)
        };
        root.mut_subcommand("tools", |tools| {
            tools.subcommands(self.commands.iter().map(subcommand))
        })
    }
}

fn described_commands(plugin: &Plugin) -> Vec<(String, String)> {
    let commands = plugin.manifest.commands.iter();
    commands
        .map(|command| {
            let line = printable(command.description.lines().next().unwrap_or_default());
            let about = format!("{line} (from the plugin {})", plugin.name());
            (command.name.clone(), about.trim_start().into())
        })
        .collect()
}
