//! Flags of Zarf for features that this version lacks. None is dropped in silence: one that would change
//! the result stops the command, and one that concerns only what no accepted package holds gets a warning.

use anyhow::{Result, bail};
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command};
use tracing::warn;

#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Refused,
    Idle,
}

struct Group {
    feature: &'static str,
    effect: Effect,
    /// Paths of commands; the empty one stands for all.
    commands: &'static [&'static str],
    /// Long names, then `/s` for a short one and `=` if it takes a value.
    flags: &'static [&'static str],
}

const COPY: &str = "tools registry copy";
const PULL_IMAGE: &str = "tools registry pull";
const PUSH_IMAGE: &str = "tools registry push";
const SIGN: &str = "package sign";

const fn group(
    feature: &'static str,
    effect: Effect,
    commands: &'static [&'static str],
    flags: &'static [&'static str],
) -> Group {
    Group { feature, effect, commands, flags }
}

const GROUPS: &[Group] = &[
    group(
        "online Sigstore services",
        Effect::Refused,
        &[SIGN],
        &[
            "keyless",
            "tlog-upload",
            "tsa-server-url=",
            "rekor-url=",
            "fulcio-url=",
            "fulcio-auth-flow=",
            "identity-token=",
            "oidc-client-id=",
            "oidc-issuer=",
        ],
    ),
    group(
        "foreign layers",
        Effect::Refused,
        &[COPY, PULL_IMAGE, PUSH_IMAGE],
        &["allow-nondistributable-artifacts"],
    ),
    group("named images in a pulled layout", Effect::Refused, &[PULL_IMAGE], &["annotate-ref"]),
    group("feature switches", Effect::Idle, &[""], &["features="]),
];

fn long_name(flag: &'static str) -> &'static str {
    flag.split(['/', '=']).next().unwrap_or(flag)
}

pub fn add_to(command: Command) -> Command {
    add_at(command, "")
}

fn add_at(command: Command, path: &str) -> Command {
    let flags = GROUPS.iter().filter(|group| group.commands.contains(&path)).flat_map(|group| group.flags);
    let arguments = flags.map(|flag| {
        Arg::new(long_name(flag))
            .long(long_name(flag))
            .short(flag.split_once('/').and_then(|(_, short)| short.chars().next()))
            .action(if flag.ends_with('=') { ArgAction::Set } else { ArgAction::SetTrue })
            .global(path.is_empty())
            .hide(true)
    });
    command.args(arguments).mut_subcommands(|inner| {
        let path = format!("{path} {}", inner.get_name());
        add_at(inner, path.trim_start())
    })
}

#[derive(Default)]
pub struct Given(Vec<(&'static str, &'static Group)>);

impl From<&ArgMatches> for Given {
    fn from(mut matches: &ArgMatches) -> Self {
        let mut path = vec![];
        while let Some((name, inner)) = matches.subcommand() {
            path.push(name);
            matches = inner;
        }
        let path = path.join(" ");
        // An empty value or `=false` asks for nothing.
        let is_given = |name: &str| {
            matches.value_source(name) == Some(ValueSource::CommandLine)
                && matches
                    .get_raw(name)
                    .into_iter()
                    .flatten()
                    .any(|value| !value.is_empty() && value != "false")
        };
        let groups =
            GROUPS.iter().filter(|group| group.commands.iter().any(|it| it.is_empty() || *it == path));
        let flags = groups.flat_map(|group| group.flags.iter().map(move |flag| (long_name(flag), group)));
        Self(flags.filter(|(name, _)| is_given(name)).collect())
    }
}

impl Given {
    pub fn check(&self) -> Result<()> {
        for (flag, Group { feature, effect, .. }) in &self.0 {
            match effect {
                Effect::Refused => {
                    bail!("--{flag} needs {feature}, which this version of davit does not have")
                }
                Effect::Idle => warn!(
                    "--{flag} has no effect: it concerns {feature}, which this version of davit does not use"
                ),
            }
        }
        Ok(())
    }
}
