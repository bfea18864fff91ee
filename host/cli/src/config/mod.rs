//! `zarf-config.*` and `ZARF_*`. Each setting becomes the flag that it stands for, unless that was
//! given.

mod docker_context;
mod empty;
mod file;
mod keys;
mod uds;

use std::env;
use std::ffi::OsString;

use anyhow::{Context, Result, bail};
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command};
use davit_definition::{as_text, is_name};
use serde_json::Value;
use tracing::{info, warn};

pub use docker_context::docker_context;
use file::ConfigFile;
pub use file::generate;
use keys::{KEYS, Key, Shape};
use uds::UdsSettings;

/// Commands that are another program's, or that must work whatever the file holds.
const UNCONFIGURED: [&str; 7] = [
    "version",
    "completion",
    "internal",
    "tools kubectl",
    "tools kustomize",
    "tools helm",
    "tools yq",
];

#[derive(Default)]
pub struct Settings {
    file: ConfigFile,
    /// The path of `uds-config.yaml`, for a command of bundles.
    uds_file: Option<String>,
    /// Each flag that was added, with where it came from.
    added: Vec<(&'static str, String)>,
    /// Warnings about flags and settings that are empty.
    warnings: Vec<String>,
}

impl Settings {
    /// Adds a flag to `arguments` for each setting that applies. `command` first parses them as far
    /// as it can, to find the subcommand and the flags that were typed.
    pub fn apply(mut command: Command, arguments: &mut Vec<OsString>) -> Result<Self> {
        let Ok(matches) = command
            .clone()
            .ignore_errors(true)
            .try_get_matches_from(&*arguments)
        else {
            return Ok(Self::default());
        };
        let mut matches = &matches;
        let mut path = vec![];
        let mut flags = Vec::from_iter(command.get_arguments().cloned());
        while let Some((name, inner)) = matches.subcommand() {
            command = command.find_subcommand(name).cloned().unwrap_or_default();
            flags.extend(command.get_arguments().cloned());
            path.push(name);
            matches = inner;
        }
        let path = path.join(" ");
        if UNCONFIGURED.iter().any(|it| path.starts_with(it)) {
            return Ok(Self::default());
        }
        let is_deployed = typed_values(matches, "source")
            .iter()
            .any(|source| is_name(source));
        let mut settings = Self {
            file: ConfigFile::find()?,
            ..Self::default()
        };
        for flag in &flags {
            if typed_values(matches, flag.get_id().as_str())
                .last()
                .is_some_and(|value| value.is_empty())
            {
                settings
                    .warnings
                    .extend(flag.get_long().and_then(empty::flag_warning));
            }
        }
        let mut words = vec![];
        if path.starts_with("bundle") {
            words = settings.add_uds_settings(&flags, matches)?;
        }
        for key in KEYS
            .iter()
            .filter(|key| !(key.is_verification() && is_deployed))
        {
            let own = key
                .flags
                .iter()
                .filter(|(_, commands)| commands.iter().any(|it| path.starts_with(it)));
            let mut own = own.filter_map(|(long, _)| {
                Some((*long, flags.iter().find(|it| it.get_long() == Some(long))?))
            });
            let Some((long, flag)) = own.next() else {
                continue;
            };
            let typed = typed_values(matches, flag.get_id().as_str());
            let Some((value, origin)) = settings.value(key) else {
                if let Some(origin) = settings.empty_origin(key)
                    && typed.is_empty()
                {
                    settings
                        .warnings
                        .extend(empty::setting_warning(long, &origin));
                }
                continue;
            };
            if (typed.is_empty() || key.shape == Shape::Map)
                && settings.added.iter().all(|(it, _)| *it != long)
            {
                words.extend(
                    setting_as_flags(key.shape, flag, value).with_context(|| origin.clone())?,
                );
                // The typed values are repeated, so that they come last and win.
                words.extend(typed.iter().map(|value| format!("--{long}={value}")));
                settings.added.push((long, origin));
            }
        }
        let end = arguments
            .iter()
            .position(|word| word == "--")
            .unwrap_or(arguments.len());
        arguments.splice(end..end, words.into_iter().map(OsString::from));
        Ok(settings)
    }

    /// Returns the flags that UDS's settings stand for. They win over Zarf's, and lose to typed flags.
    fn add_uds_settings(&mut self, flags: &[Arg], matches: &ArgMatches) -> Result<Vec<String>> {
        let uds = UdsSettings::find()?;
        self.uds_file = uds.path;
        self.warnings.extend(uds.warnings);
        let mut words = vec![];
        for setting in uds.settings {
            let flag = flags.iter().find(|it| it.get_long() == Some(setting.flag));
            let Some(flag) =
                flag.filter(|it| typed_values(matches, it.get_id().as_str()).is_empty())
            else {
                continue;
            };
            let as_flags = setting_as_flags(Shape::One, flag, setting.value);
            words.extend(as_flags.with_context(|| setting.origin.clone())?);
            self.added.push((setting.flag, setting.origin));
        }
        Ok(words)
    }

    /// Returns a setting's value and its origin. The environment wins over the file.
    fn value(&self, key: &Key) -> Option<(Value, String)> {
        match env::var(key.variable())
            .ok()
            .filter(|text| !text.is_empty())
        {
            Some(text) => Some((text.into(), key.variable())),
            None => {
                let value = self
                    .file
                    .settings
                    .get(key.name)
                    .filter(|value| *value != "")?;
                Some((
                    value.clone(),
                    format!("{} in {}", key.name, self.file.path.as_ref()?.display()),
                ))
            }
        }
    }

    /// Returns the origin of a setting that is present but empty.
    fn empty_origin(&self, key: &Key) -> Option<String> {
        if env::var_os(key.variable()).is_some_and(|text| text.is_empty()) {
            return Some(key.variable());
        }
        let path = self.file.path.as_ref()?;
        self.file
            .settings
            .get(key.name)
            .map(|_| format!("{} in {}", key.name, path.display()))
    }

    /// Whether the flag of this long name has its value from a setting.
    pub fn supplied(&self, flag: &str) -> bool {
        self.added.iter().any(|(added, _)| *added == flag)
    }

    /// Returns a line for each flag that `error` names and that a setting supplied, with its
    /// origin.
    pub fn origins(&self, error: &str) -> String {
        let is_named = |flag: &str| {
            [' ', '\'', '[', '=']
                .iter()
                .any(|end| error.contains(&format!("--{flag}{end}")))
        };
        let named = self.added.iter().filter(|(flag, _)| is_named(flag));
        named
            .map(|(flag, origin)| format!("--{flag} comes from {origin}\n"))
            .collect()
    }

    pub fn report(&self) {
        self.file
            .path
            .iter()
            .for_each(|path| info!("using the config file {}", path.display()));
        if let Some(path) = &self.uds_file {
            info!("using the config file {path}");
        }
        self.file
            .warnings
            .iter()
            .chain(&self.warnings)
            .for_each(|warning| warn!("{warning}"));
    }
}

/// Returns the values that the command line itself gives for the argument `id`.
fn typed_values(matches: &ArgMatches, id: &str) -> Vec<String> {
    let Ok(Some(values)) = matches.try_get_raw(id) else {
        return vec![];
    };
    if matches.value_source(id) != Some(ValueSource::CommandLine) {
        return vec![];
    }
    values.map(|value| value.to_string_lossy().into()).collect()
}

/// Writes the value of a setting as words of a command line.
fn setting_as_flags(shape: Shape, flag: &Arg, value: Value) -> Result<Vec<String>> {
    let long = flag.get_long().unwrap_or_default();
    let value = match value
        .as_str()
        .filter(|text| shape == Shape::Map && text.trim_start().starts_with('{'))
    {
        Some(json) => serde_json::from_str(json).context("it is not a JSON object")?,
        None => value,
    };
    let pair = |(name, value): (&String, &Value)| match format!("{name}={}", as_text(value)) {
        pair if pair.matches('=').count() == 1 => pair,
        pair => format!("\"{}\"", pair.replace('"', "\"\"")),
    };
    let texts = match (shape, &value) {
        (Shape::Map | Shape::List, Value::Object(pairs)) => pairs.iter().map(pair).collect(),
        (Shape::List, Value::Array(items)) => items.iter().map(as_text).collect(),
        (Shape::One, Value::Array(items)) if long == "components" => {
            vec![items.iter().map(as_text).collect::<Vec<_>>().join(",")]
        }
        (_, Value::Array(_) | Value::Object(_)) => bail!("it has the wrong form for --{long}"),
        (_, Value::Number(nanoseconds)) if long == "timeout" => vec![format!("{nanoseconds}ns")],
        _ if matches!(flag.get_action(), ArgAction::SetTrue) => {
            match as_text(&value).to_lowercase().as_str() {
                "true" | "t" | "1" => return Ok(vec![format!("--{long}")]),
                "false" | "f" | "0" => vec![],
                _ => bail!("it must be true or false"),
            }
        }
        _ => vec![as_text(&value)],
    };
    Ok(texts
        .into_iter()
        .map(|text| format!("--{long}={text}"))
        .collect())
}

#[cfg(test)]
mod tests {
    use clap::Command;

    fn flags(command: &Command, path: &str, found: &mut Vec<(String, String)>) {
        found.extend(
            command
                .get_arguments()
                .filter_map(|it| Some((path.to_owned(), it.get_long()?.to_owned()))),
        );
        command
            .get_subcommands()
            .for_each(|it| flags(it, format!("{path} {}", it.get_name()).trim_start(), found));
    }

    #[test]
    fn every_setting_names_flags_that_exist() {
        let mut command = crate::args::Cli::with_hidden_flags();
        let mut found = vec![];
        command.build();
        flags(&command, "", &mut found);
        for (long, commands) in super::KEYS.iter().flat_map(|key| key.flags) {
            for start in *commands {
                let exists = |name: &str| {
                    found
                        .iter()
                        .any(|(path, flag)| path.starts_with(name) && flag == long)
                };
                assert!(
                    exists(start) || (commands.len() > 2 && commands.iter().any(|it| exists(it))),
                    "--{long} in {start}"
                );
            }
        }
    }
}
