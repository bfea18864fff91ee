//! Records on this host: one JSON file per package, readable only by its owner because it holds the values
//! of sensitive variables.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use davit_base::{Hint, hinted, interrupt, replace_file};
use serde::Deserialize;
use serde_json::Value;
use tracing::warn;

use super::{Record, Records, check_format};

const STATE_HINT: &str = "choose another folder with --state-dir or DAVIT_STATE_DIR";

#[derive(Clone, Debug)]
pub struct RecordFile(Option<PathBuf>);

impl Records {
    pub(super) fn file(&self, name: &str, namespace: &str) -> RecordFile {
        let separator = if namespace.is_empty() { "" } else { "@" };
        RecordFile(self.0.as_ref().map(|folder| folder.join(format!("{name}{separator}{namespace}.json"))))
    }

    /// Those of this host. One that cannot be read does not hide the others.
    pub fn list(&self) -> Result<Vec<Record>> {
        let Some(folder) = &self.0 else { return Ok(vec![]) };
        let entries = match fs::read_dir(folder) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(vec![]),
            other => other.with_context(|| format!("cannot read {}", folder.display()))?,
        };
        let mut records = vec![];
        for entry in entries {
            let path = entry?.path();
            if path.extension().is_some_and(|extension| extension == "json") {
                records.extend(
                    RecordFile(Some(path)).read().inspect_err(|error| warn!("{error:#}")).ok().flatten(),
                );
            }
        }
        Ok(records)
    }
}

impl RecordFile {
    pub fn folder_beside(&self) -> Option<PathBuf> {
        self.0.as_ref().map(|path| path.with_extension("kept"))
    }

    pub fn lock_path(&self) -> Option<PathBuf> {
        let path = self.0.as_ref()?;
        Some(path.parent()?.with_file_name("locks").join(path.file_stem()?))
    }

    pub fn read(&self) -> Result<Option<Record>> {
        let Some(path) = &self.0 else { return Ok(None) };
        let parse = || {
            let bytes = match fs::read(path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
                other => other?,
            };
            let value: Value = serde_json::from_slice(&bytes)?;
            check_format(&value)?;
            anyhow::Ok(Some(Record::deserialize(value)?))
        };
        parse().with_context(|| format!("cannot read the record {}", path.display())).hint(STATE_HINT)
    }

    /// Changes the record under a lock and replaces it whole.
    pub fn update(&self, change: impl FnOnce(&mut Record)) -> Result<()> {
        let path = self
            .0
            .as_ref()
            .ok_or_else(|| hinted("there is no home folder to keep records in", STATE_HINT))?;
        let folder = path.parent().context("the record has no folder")?;
        let explain = |error: io::Error| {
            anyhow::Error::new(error).context(format!("cannot write the record {}", path.display()))
        };
        let _lock = lock(folder).map_err(explain).hint(STATE_HINT)?;
        let mut record = self.read()?.unwrap_or_else(Record::empty);
        change(&mut record);
        write(path, &record).map_err(explain).hint(STATE_HINT)
    }
}

fn write(path: &Path, record: &Record) -> io::Result<()> {
    if record.components.is_empty() {
        return if path.exists() { fs::remove_file(path) } else { Ok(()) };
    }
    replace_file(path, 0o600, |file| file.write_all(&serde_json::to_vec_pretty(record)?))
}

fn lock(folder: &Path) -> io::Result<File> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    let file = File::create(folder.join(".lock"))?;
    interrupt::lock_file(&file)?;
    Ok(file)
}
