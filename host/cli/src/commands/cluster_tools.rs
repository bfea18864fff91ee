//! `tools helm`, `tools kubectl`, `tools yq` and `tools wait-for`.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use anyhow::{Context as _, Error, Result};
use davit_base::{Hint, hinted};
use davit_runtime::TimedOut;
use serde_json::json;

use super::Context;
use crate::args::{Template, WaitFor};
use crate::ui::print;

/// Replaces this process, so that the program has the terminal, the signals and the exit code.
pub fn hand_over(program: &str, arguments: &[OsString]) -> Result<()> {
    let error = Command::new(program).args(arguments).exec();
    Err(match error.kind() {
        io::ErrorKind::NotFound => hinted(
            format!("there is no program `{program}` on PATH"),
            format!("`davit tools {program}` runs the one that is installed; davit carries none"),
        ),
        _ => Error::new(error).context(format!("cannot run {program}")),
    })
}

impl Context<'_> {
    /// A plugin reads only regular files, so standard input and pipes are read here.
    pub async fn helm_template(&self, args: Template) -> Result<()> {
        let mut piped = BTreeMap::new();
        for name in &args.values {
            let text = match name.as_str() {
                "-" => davit_base::read_text(io::stdin()),
                path if Path::new(path).metadata().is_ok_and(|it| !it.is_file()) => {
                    davit_base::read_text_file(path)
                }
                _ => continue,
            };
            piped.insert(name, text.with_context(|| format!("cannot read the values file {name}"))?);
        }
        let mut arguments = json!(args);
        arguments["piped"] = json!(piped);
        print(&self.session(true)?.runtime.tool("helm template", &arguments, None).await?)
    }

    pub async fn wait_for(&self, WaitFor { mut words, namespace, timeout }: WaitFor) -> Result<()> {
        let is_named = words.first().is_some_and(|word| word == "resource" || word == "network");
        let form = if is_named { words.remove(0) } else { "legacy".into() };
        let arguments = json!({"form": form, "words": words, "namespace": namespace});
        let done = self.session(true)?.runtime.tool("wait-for", &arguments, Some(timeout)).await;
        done.map(drop).or_else(|error| {
            Err(error.downcast::<TimedOut>()?)
                .context(format!("timed out after {timeout:?}"))
                .hint("raise --timeout")
        })
    }
}
