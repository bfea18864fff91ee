//! Reads the command line, and adds the flags that Zarf's settings stand for.

use anyhow::Result;
use clap::builder::BoolishValueParser;
use clap::error::ErrorKind;
use clap::{Arg, ArgAction, FromArgMatches};
use tracing::warn;

use crate::args::unavailable::UnavailableFlags;
use crate::args::{Cli, Command, no_effect, spelling};
use crate::config::Settings;
use crate::plugin_commands::PluginCommands;

pub struct CommandLine {
    pub cli: Cli,
    settings: Settings,
    /// The flags of Zarf that were given, and that this version has no use for.
    unavailable: UnavailableFlags,
    /// Warnings about flags that were given, and that do nothing in this command.
    no_effect: Vec<String>,
}

impl CommandLine {
    /// Parses the arguments of this process. As usual with clap, the error may also be the help or
    /// the version, which are not failures.
    pub fn read() -> Result<Self, clap::Error> {
        let typed: Vec<_> = std::env::args_os().collect();
        let mut arguments = spelling::normalize(typed.clone());
        // Zarf also takes `--confirm=true`. The parser allows that form only when it is used, which
        // keeps it out of the help.
        let mut parsed = Cli::with_hidden_flags().try_get_matches_from(&arguments);
        if parsed.is_err() {
            let from_plugins = PluginCommands::for_arguments(&typed);
            if let Some(rewritten) = from_plugins.rewrite(&typed) {
                arguments = rewritten;
            }
            parsed =
                (from_plugins.add_to(Cli::with_hidden_flags())).try_get_matches_from(&arguments);
        }
        // No setting can mend a wrong value that was typed, and none is to blame for it.
        let parsed = match parsed {
            Err(error) if is_about_a_value(&error) => return Err(error),
            other => other,
        };
        let has_flag_value = parsed
            .as_ref()
            .is_err_and(|error| error.kind() == ErrorKind::TooManyValues);
        let command = || {
            let command = Cli::with_hidden_flags();
            if has_flag_value {
                with_flag_values(command)
            } else {
                command
            }
        };

        let typed_count = arguments.len();
        let is_help = parsed.as_ref().is_err_and(|error| !error.use_stderr());
        let settings = if is_help {
            Ok(Settings::default())
        } else {
            Settings::apply(command(), &mut arguments)
        };
        let settings =
            settings.map_err(|error| clap::Error::raw(ErrorKind::Io, format!("{error:#}\n")))?;
        let is_unknown_command =
            (parsed.as_ref()).is_err_and(|error| error.kind() == ErrorKind::InvalidSubcommand);
        let parsed = if !is_unknown_command && (has_flag_value || arguments.len() > typed_count) {
            command().try_get_matches_from(&arguments)
        } else {
            parsed
        };
        let matches = parsed
            .map_err(spelling::suggest_full_command)
            .map_err(|error| with_origins(error, &settings))?;

        let unavailable = UnavailableFlags::from(&matches);
        let no_effect = no_effect::warnings(&matches, |flag| settings.supplied(flag));
        let mut cli = Cli::from_arg_matches(&matches)?;
        if let Command::Tools(tool) = &cli.command {
            cli.global.log_level = tool.log_level().unwrap_or(cli.global.log_level);
        }
        Ok(Self {
            cli,
            settings,
            unavailable,
            no_effect,
        })
    }

    /// Logs which config file is in use, and warns about flags that do nothing. Fails if a flag
    /// needs a feature that davit lacks.
    pub fn check(&self) -> Result<()> {
        self.settings.report();
        self.unavailable.check()?;
        for warning in &self.no_effect {
            warn!("{warning}");
        }
        Ok(())
    }
}

fn is_about_a_value(error: &clap::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::InvalidValue | ErrorKind::ValueValidation
    )
}

/// Adds to a parse error the settings that supplied the flags which it names.
fn with_origins(error: clap::Error, settings: &Settings) -> clap::Error {
    let origins = settings.origins(&error.to_string());
    if origins.is_empty() {
        return error;
    }
    clap::Error::raw(
        error.kind(),
        error.to_string().replacen("error: ", "", 1) + &origins,
    )
}

/// Lets every boolean flag take a value, as in `--confirm=true`.
fn with_flag_values(command: clap::Command) -> clap::Command {
    let lenient = |flag: Arg| match flag.get_action() {
        ArgAction::SetTrue => flag
            .action(ArgAction::Set)
            .num_args(0..=1)
            .require_equals(true)
            .default_value("false")
            .default_missing_value("true")
            .value_parser(BoolishValueParser::new()),
        _ => flag,
    };
    command.mut_args(lenient).mut_subcommands(with_flag_values)
}
