//! `davit tools helm` where there is no Helm: the commands that show and change releases. The crate
//! `davit-command-line` lists them and their flags.

mod get;
mod list;
mod time;

use std::time::Duration;

use davit_command_line::{HELM, Invocation, Refusal};
use davit_release::{NamespaceFate, Options, Release, ServerSide, UninstallOptions};
use davit_sdk::{Failure, Result, cluster, environment, kubeconfig, stdio};
use serde::Serialize;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(300);

pub fn run(arguments: &[String]) -> Result<()> {
    let call = HELM.parse(arguments).map_err(|refusal| match refusal {
        Refusal::Lacks { .. } => Failure::new(refusal.to_string())
            .hint("`davit tools helm help` lists what it has; a helm on PATH is used instead"),
        Refusal::NoValue(_) => Failure::new(refusal.to_string()),
    })?;
    if call.asks_for_help() {
        return print(HELM.help(&call.command));
    }
    check_driver()?;
    let context = flag_or_variable(&call, "kube-context", "HELM_KUBECONTEXT");
    if context.is_some() || call.text("kubeconfig").is_some() {
        kubeconfig::select(call.text("kubeconfig"), context.as_deref())?;
    }
    let namespace = match flag_or_variable(&call, "namespace", "HELM_NAMESPACE") {
        Some(namespace) => namespace,
        None => cluster::default_namespace()?,
    };
    match call.command.as_str() {
        "history" => list::history(&call, &namespace),
        "list" => list::releases(&call, &namespace),
        "rollback" => rollback(&call, &namespace),
        "uninstall" => uninstall(&call, &namespace),
        _ => get::run(&call, &namespace),
    }
}

/// With another driver, the operator means other releases than those that davit sees.
fn check_driver() -> Result<()> {
    match environment::get("HELM_DRIVER").ok().flatten().as_deref() {
        None | Some("" | "secret" | "secrets") => Ok(()),
        Some(driver) => Err(Failure::new(format!(
            "HELM_DRIVER is {driver}, and davit's own helm has only releases in Secrets"
        ))
        .hint("put the program `helm` on PATH")),
    }
}

fn flag_or_variable(call: &Invocation, flag: &str, variable: &str) -> Option<String> {
    let from_environment = || environment::get(variable).ok().flatten();
    call.text(flag).map(String::from).or_else(from_environment)
}

fn print(text: String) -> Result<()> {
    stdio::write(text.as_bytes())
}

/// Prints `data` as `--output` says, or else the text that `table` makes.
fn print_output(
    call: &Invocation,
    data: &impl Serialize,
    table: impl FnOnce() -> String,
) -> Result<()> {
    print(
        match call.text("output").map(str::to_lowercase).as_deref() {
            Some("json") => serde_json::to_string(data)? + "\n",
            Some("yaml") => davit_yaml::write(&serde_json::to_value(data)?),
            _ => table(),
        },
    )
}

/// The only operand, which names a release.
fn release_name(call: &Invocation) -> Result<&str> {
    match &call.operands[..] {
        [name] => Ok(name),
        _ => Err(Failure::new(format!(
            "`helm {}` takes the name of one release",
            call.command
        ))),
    }
}

fn timeout(call: &Invocation) -> Result<Duration> {
    Ok(call
        .duration("timeout")
        .map_err(Failure::new)?
        .unwrap_or(DEFAULT_TIMEOUT))
}

fn waits(call: &Invocation) -> bool {
    !matches!(call.text("wait"), None | Some("hookOnly" | "false"))
}

fn rollback(call: &Invocation, namespace: &str) -> Result<()> {
    let wrong =
        || Failure::new("`helm rollback` takes the name of a release, and a revision's number");
    let (name, version) = match &call.operands[..] {
        [name] => (name, 0),
        [name, version] => (name, version.parse().map_err(|_| wrong())?),
        _ => return Err(wrong()),
    };
    let options = Options {
        timeout: timeout(call)?,
        wait: waits(call),
        server_side: ServerSide::Auto,
        take_ownership: false,
        force_conflicts: call.is_on("force-conflicts"),
        no_hooks: call.is_on("no-hooks"),
    };
    Release::open(namespace, name)?.roll_back_to((version > 0).then_some(version), &options)?;
    print("Rollback was a success! Happy Helming!\n".into())
}

fn uninstall(call: &Invocation, namespace: &str) -> Result<()> {
    if call.operands.is_empty() {
        return Err(Failure::new("`helm uninstall` takes the names of releases"));
    }
    let options = UninstallOptions {
        timeout: timeout(call)?,
        namespace: NamespaceFate::Stays,
        wait: waits(call),
        no_hooks: call.is_on("no-hooks"),
    };
    for name in &call.operands {
        let was_there = Release::open(namespace, name)?.uninstall(&options)?;
        if !was_there && !call.is_on("ignore-not-found") {
            return Err(Failure::new(format!("{name}: release: not found")));
        }
        print(format!("release {name:?} uninstalled\n"))?;
    }
    Ok(())
}
