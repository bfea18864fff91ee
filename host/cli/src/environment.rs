//! Puts the flags that choose a cluster and tools into davit's own environment. Actions, the
//! programs that they run, and the davit that they call then make the same choice.

use std::env;
use std::io::Write;
use std::path::{self, PathBuf};

use anyhow::{Context, Result, ensure};
use serde_json::json;
use tempfile::NamedTempFile;

use crate::args::{BUILTIN_TOOLS_VARIABLE, Cli, Command, ToolsCommand};

/// Keeps the file that names the context of `--kube-context`.
#[derive(Default)]
pub struct Exported {
    _context_file: Option<NamedTempFile>,
}

/// # Safety
///
/// No other thread may be running.
pub unsafe fn export_flags(cli: &Cli) -> Result<Exported> {
    let global = &cli.global;
    if global.builtin_tools {
        // SAFETY: the caller has no other thread.
        unsafe { env::set_var(BUILTIN_TOOLS_VARIABLE, "true") };
    }
    let context = global.kube_context.as_ref();
    let context = context.filter(|_| !replaces_process(&cli.command));
    if global.kubeconfig.is_none() && context.is_none() {
        return Ok(Exported::default());
    }
    let mut paths = kubeconfig_paths(cli)?;
    // Every client takes the current context from the first file that names one.
    let context_file = context.map(|name| write_context_file(name)).transpose();
    let context_file = context_file.context("cannot write a kubeconfig for --kube-context")?;
    paths.splice(..0, context_file.iter().map(|file| file.path().into()));
    let list = env::join_paths(paths).context("the path of a kubeconfig cannot hold a colon")?;
    // SAFETY: the caller has no other thread.
    unsafe { env::set_var("KUBECONFIG", list) };
    Ok(Exported {
        _context_file: context_file,
    })
}

/// Such a command could not delete a file at its end. It passes the context on as a flag.
fn replaces_process(command: &Command) -> bool {
    matches!(
        command,
        Command::Tools(
            ToolsCommand::Helm(_)
                | ToolsCommand::Kubectl { .. }
                | ToolsCommand::Kustomize { .. }
                | ToolsCommand::Yq { .. }
        )
    )
}

fn kubeconfig_paths(cli: &Cli) -> Result<Vec<PathBuf>> {
    let Some(path) = &cli.global.kubeconfig else {
        return Ok(davit_cluster::search_paths());
    };
    // An init package may install the cluster, and write its kubeconfig.
    let may_come = matches!(cli.command, Command::Init(_));
    ensure!(
        may_come || path.exists(),
        "--kubeconfig: there is no file {}",
        path.display()
    );
    // Actions run in other folders.
    Ok(vec![path::absolute(path)?])
}

fn write_context_file(name: &str) -> Result<NamedTempFile> {
    ensure!(!name.is_empty(), "the name is empty");
    let mut file = NamedTempFile::with_prefix("davit-context-")?;
    let config = json!({"apiVersion": "v1", "kind": "Config", "current-context": name});
    write!(file, "{config}")?;
    Ok(file)
}
