//! `tools helm`, `kubectl`, `kustomize` and `yq`. Each runs the program on PATH if there is one, and
//! otherwise the command of a built-in plugin.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::{env, io};

use anyhow::{Error, Result, anyhow, bail};
use davit_base::hinted;

use super::from_plugin;
use crate::args::{GlobalArgs, flag_for_helm};
use crate::services::ServiceBuilder;
use crate::ui::Prompts;

/// Holds the name of the program that davit has started. That program may be a script that calls
/// davit in turn, which must then not start it again.
const STARTED_VARIABLE: &str = "DAVIT_STARTED_TOOL";

/// Returns the program's own flag for `--kube-context`, if it has one.
fn context_flag(program: &str) -> Option<&'static str> {
    match program {
        "kubectl" => Some("--context"),
        "helm" => Some("--kube-context"),
        _ => None,
    }
}

pub async fn run(
    program: &str,
    mut arguments: Vec<OsString>,
    global: &GlobalArgs,
    builder: &ServiceBuilder<'_>,
) -> Result<()> {
    let is_template = program == "helm" && arguments.first().is_some_and(|it| it == "template");
    let needs_helm = flag_for_helm(&arguments).filter(|_| is_template);
    if let (Some(flag), Some(context)) = (context_flag(program), &global.kube_context) {
        arguments.insert(0, format!("{flag}={context}").into());
    }
    let is_called_back = env::var_os(STARTED_VARIABLE).is_some_and(|it| it == program);
    if !global.builtin_tools && !is_called_back && (program != "yq" || has_mike_farahs_yq()) {
        // This replaces the process, so that the program has the terminal, the signals and the
        // exit code.
        let error = command(program).args(&arguments).exec();
        if error.kind() != io::ErrorKind::NotFound {
            return Err(Error::new(error).context(format!("cannot run {program}")));
        }
    }
    if let Some(flag) = needs_helm {
        let message = format!("`template {flag}` needs Helm itself");
        bail!(hinted(message, "put the program `helm` on PATH"));
    }
    let as_text = |word: OsString| {
        word.into_string()
            .map_err(|it| anyhow!("{it:?} is not UTF-8"))
    };
    let words: Vec<_> = arguments.into_iter().map(as_text).collect::<Result<_>>()?;
    from_plugin::run(program, &words, &builder.host(Prompts::Allowed)?).await
}

fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    command.env(STARTED_VARIABLE, program);
    command
}

/// Debian's `yq` is another program with another language, and so is Mike Farah's before version 4.
fn has_mike_farahs_yq() -> bool {
    let output = command("yq").arg("--version").stdin(Stdio::null()).output();
    output.is_ok_and(|it| String::from_utf8_lossy(&it.stdout).contains("mikefarah"))
}
