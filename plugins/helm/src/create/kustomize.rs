//! Builds kustomizations with the operator's own `kustomize` or `kubectl`, or else with the
//! built-in kustomize.

use davit_sdk::programs::{self, Command};
use davit_sdk::{Context, Failure, Payload, Result, json, log, options, payloads, tools};

use super::url::Url;
use crate::entries::ManifestEntry;

/// Programs and their verbs, the preferred one first.
const BUILDERS: [(&str, &str); 2] = [("kustomize", "build"), ("kubectl", "kustomize")];

pub fn build(target: &str, entry: &ManifestEntry) -> Result<Payload> {
    let shown = Url::parse(target).map_or(target.into(), |url| url.to_string());
    log::info(format!("building the kustomization {shown}"));
    let arguments = arguments(target, entry);
    let mut builders = BUILDERS.into_iter().filter(|_| !options::builtin_tools());
    if let Some((program, verb)) = builders.find(|(program, _)| programs::exists(program)) {
        return run_program(program, verb, arguments, &shown);
    }
    let request = json!({"arguments": arguments}).to_string();
    let mut built = tools::call("kustomize build", &request);
    if entry.enable_kustomize_plugins {
        let hint =
            "the built-in kustomize cannot run plugins that are programs; put `kustomize` on PATH";
        built = built.map_err(|failure| failure.hint(hint));
    }
    payloads::from_bytes(&built.context(format_args!("cannot build the kustomization {shown}"))?)
}

fn arguments(target: &str, entry: &ManifestEntry) -> Vec<String> {
    let mut arguments = vec![if target.starts_with('-') {
        format!("./{target}")
    } else {
        target.into()
    }];
    // Zarf keeps objects in the order that they are written in.
    arguments.push("--reorder=none".into());
    if entry.kustomize_allow_any_directory {
        arguments.push("--load-restrictor=LoadRestrictionsNone".into());
    }
    if entry.enable_kustomize_plugins {
        arguments.push("--enable-alpha-plugins".into());
    }
    arguments
}

fn run_program(program: &str, verb: &str, mut args: Vec<String>, shown: &str) -> Result<Payload> {
    args.insert(0, verb.into());
    let mut command = Command {
        program: program.into(),
        args,
        env: vec![],
        dir: None,
        echo: false,
        capture: true,
    };
    let outcome = programs::run(&command)?;
    if outcome.code == 0 {
        return payloads::from_bytes(&outcome.stdout);
    }
    // Run it again without output to show the errors. They can be shown only along with the output,
    // which may hold secrets.
    command.args.push("--output=/dev/null".into());
    programs::run(&Command {
        echo: true,
        ..command
    })?;
    Err(Failure::new(format!(
        "`{program} {verb}` failed on {shown} with exit code {}",
        outcome.code
    )))
}
