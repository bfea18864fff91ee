//! The `context` interface: the definition, the command's flags, and a kind's notes and
//! checkpoints.

use std::io::Write;

use anyhow::{Context, anyhow};
use davit_base::{if_found, replace_file};
use serde_json::{Map, Value};
use tracing::debug;

use crate::bindings::HostResult;
use crate::bindings::davit::plugin::context::Host;
use crate::call::{Access, Call};

pub const MAX_NOTES_BYTES: usize = 256 << 20;

/// The place in its block that a plugin has last tied a failure to, during the current call.
pub struct Blame {
    pub pointer: String,
    pub message: String,
}

pub struct ContextHost<'a> {
    pub call: &'a Call,
    pub blame: &'a mut Option<Blame>,
    /// The command's flags. Those of the call's scope take precedence.
    pub flags: &'a Map<String, Value>,
}

impl Host for ContextHost<'_> {
    fn definition(&mut self) -> String {
        serde_json::json!(self.call.scope.package.masked()).to_string()
    }

    fn component(&mut self) -> Option<String> {
        self.call.scope.component.clone()
    }

    fn add_ons(&mut self) -> Vec<String> {
        self.call
            .scope
            .add_ons()
            .into_iter()
            .map(|it| it.name.clone())
            .collect()
    }

    fn flag(&mut self, name: String) -> Option<String> {
        self.call
            .scope
            .flags
            .get(&name)
            .or(self.flags.get(&name))
            .map(ToString::to_string)
    }

    fn state_version(&mut self) -> Option<String> {
        self.call.scope.state_version.clone()
    }

    fn locate_failure(&mut self, pointer: String, message: String) {
        let is_pointer = pointer.is_empty() || pointer.starts_with('/');
        *self.blame = is_pointer.then_some(Blame { pointer, message });
    }

    fn host_os(&mut self) -> String {
        davit_definition::host_os().into()
    }

    fn executable(&mut self) -> String {
        std::env::current_exe().map_or_else(
            |_| "davit".into(),
            |path| path.to_string_lossy().into_owned(),
        )
    }

    fn write_notes(&mut self, notes: Vec<u8>) -> HostResult<()> {
        self.call.check_access(Access::Full)?;
        if notes.len() > MAX_NOTES_BYTES {
            return Err(anyhow!("the notes are larger than {} MiB", MAX_NOTES_BYTES >> 20).into());
        }
        let Some(path) = &self.call.scope.notes else {
            debug!("there is no place for notes");
            return Ok(());
        };
        let written = replace_file(path, 0o600, |file| file.write_all(&notes));
        Ok(written.with_context(|| format!("cannot write {}", path.display()))?)
    }

    fn read_notes(&mut self) -> HostResult<Option<Vec<u8>>> {
        let Some(path) = &self.call.scope.notes else {
            return Ok(None);
        };
        Ok(if_found(std::fs::read(path))
            .with_context(|| format!("cannot read {}", path.display()))?)
    }

    async fn checkpoint(&mut self, state: String) -> HostResult<()> {
        let store = self
            .call
            .scope
            .checkpoint
            .as_ref()
            .context("only a deployed kind has a state to record")?;
        Ok(store(serde_json::from_str(&state).context("the state is not JSON")?).await?)
    }
}
