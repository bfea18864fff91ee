//! Rewrites the command lines that clap cannot take as they are written.

use std::ffi::OsString;

use clap::CommandFactory;
use clap::error::{ContextKind, ContextValue, ErrorKind};

use super::helm::flag_for_helm;
use super::root::Cli;

/// `--verify` may stand alone before a package's name, so a separate word is its value only if it is one.
fn with_verify_joined(arguments: Vec<OsString>) -> Vec<OsString> {
    let mut joined: Vec<OsString> = vec![];
    for argument in arguments {
        let is_value = ["always", "if-possible", "never"]
            .iter()
            .any(|value| argument == *value);
        match joined.last_mut() {
            Some(flag) if is_value && flag == "--verify" => {
                flag.extend([OsString::from("="), argument])
            }
            _ => joined.push(argument),
        }
    }
    joined
}

/// Accepts two of ORAS's spellings: `-a` for an annotation, and `manifest fetch`.
fn normalize_oras(mut arguments: Vec<OsString>, start: usize) -> Vec<OsString> {
    if arguments[start - 1] != "manifest" {
        let flags = arguments[start..]
            .iter_mut()
            .take_while(|word| *word != "--");
        flags
            .filter(|word| *word == "-a")
            .for_each(|word| *word = "--annotation".into());
    } else if arguments.get(start).is_some_and(|word| word == "fetch") {
        arguments.remove(start);
    }
    arguments
}

/// Rewrites `arguments` so that clap can parse them. The words after the name of another program
/// belong to that program, even where they look like a global flag.
pub fn normalize(mut arguments: Vec<OsString>) -> Vec<OsString> {
    let words: Vec<_> = arguments
        .iter()
        .map(|word| word.to_str().unwrap_or_default())
        .collect();
    let verbs = ["push", "attach", "manifest"];
    if let Some(at) = words
        .windows(2)
        .position(|pair| pair[0] == "artifact" && verbs.contains(&pair[1]))
    {
        return normalize_oras(arguments, at + 2);
    }
    let Some(at) = words.iter().position(|word| matches!(*word, "tools" | "t")) else {
        return with_verify_joined(arguments);
    };
    match words[at + 1..] {
        ["helm" | "h", "template", ..] if flag_for_helm(&arguments[at..]).is_none() => {
            arguments[at..]
                .iter_mut()
                .filter(|word| *word == "-a")
                .for_each(|word| *word = "--api-versions".into());
        }
        ["helm" | "h", "-h" | "--help"] => {}
        ["kubectl" | "k" | "kustomize" | "yq" | "helm" | "h", _, ..] => {
            arguments.insert(at + 2, "--".into())
        }
        _ => return with_verify_joined(arguments),
    }
    arguments
}

/// Suggests `davit package deploy` for `davit deploy`, and the like. clap would offer `destroy`,
/// which is only spelled alike.
pub fn suggest_full_command(mut error: clap::Error) -> clap::Error {
    let (ErrorKind::InvalidSubcommand, Some(ContextValue::String(word))) =
        (error.kind(), error.get(ContextKind::InvalidSubcommand))
    else {
        return error;
    };
    let root = Cli::command();
    let word = word.clone();
    let group = ["package", "dev", "tools"].into_iter().find(|group| {
        root.find_subcommand(group)
            .is_some_and(|it| it.find_subcommand(&word).is_some())
    });
    let tip = match group {
        Some(group) => format!("did you mean 'davit {group} {word}'?"),
        None if word.contains(".tar") => {
            format!("name what to do with it, as in 'davit package inspect definition {word}'")
        }
        None => return error,
    };
    error.remove(ContextKind::SuggestedSubcommand);
    error.insert(
        ContextKind::Suggested,
        ContextValue::StyledStrs(vec![tip.into()]),
    );
    error
}
