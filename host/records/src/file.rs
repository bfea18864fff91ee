//! Records on this host: one JSON file per package, readable only by its owner because it holds the
//! values of sensitive variables.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result};
use davit_base::{
    Hint, STATE_FOLDER_HINT, create_folders, hinted, if_found, interrupt, remove_file,
    replace_file, sync_folder,
};
use davit_definition::values::check_nesting;
use serde::Deserialize;
use serde_json::Value;
use tracing::warn;

use crate::damage::{check_removable, is_damage, is_newer, warn_with_hint, with_recovery_hint};
use crate::record::{Record, check_format};

/// The file of one deployment's record. It has no path on a host without a state folder.
#[derive(Clone, Debug)]
pub(crate) struct RecordFile(Option<PathBuf>);

/// The folder of this host's records. On a host without a state folder, there are no records and
/// none can be written.
#[derive(Clone, Debug)]
pub struct RecordFolder(Option<PathBuf>);

impl RecordFolder {
    /// Returns the folder of records within davit's `state` folder.
    pub fn new(state: Option<&Path>) -> Self {
        Self(state.map(|state| state.join("deployments")))
    }

    pub(crate) fn file(&self, name: &str, namespace: &str) -> RecordFile {
        let separator = if namespace.is_empty() { "" } else { "@" };
        RecordFile(
            self.0
                .as_ref()
                .map(|folder| folder.join(format!("{name}{separator}{namespace}.json"))),
        )
    }

    /// Reads all records of this host. A record that cannot be read is left out with a warning.
    pub fn list(&self) -> Result<Vec<Record>> {
        let Some(folder) = &self.0 else {
            return Ok(vec![]);
        };
        let entries = match fs::read_dir(folder) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(vec![]),
            other => other.with_context(|| format!("cannot read {}", folder.display()))?,
        };
        let mut records = vec![];
        for entry in entries {
            let path = entry?.path();
            if path
                .extension()
                .is_some_and(|extension| extension == "json")
            {
                records.extend(
                    RecordFile(Some(path))
                        .read()
                        .inspect_err(warn_with_hint)
                        .ok()
                        .flatten(),
                );
            }
        }
        Ok(records)
    }
}

impl RecordFile {
    /// Returns the folder of the plugins and content that are kept for the package's removal.
    pub fn kept_folder(&self) -> Option<PathBuf> {
        self.0.as_ref().map(|path| path.with_extension("kept"))
    }

    /// Returns the path of the file that is locked while a command changes the deployment.
    pub fn lock_path(&self) -> Option<PathBuf> {
        let path = self.0.as_ref()?;
        Some(
            path.parent()?
                .with_file_name("locks")
                .join(path.file_stem()?),
        )
    }

    /// Returns the path of the deployment's history on this host.
    pub fn history_path(&self) -> Option<PathBuf> {
        let path = self.0.as_ref()?;
        let folder = path.parent()?.with_file_name("history");
        Some(folder.join(path.file_name()?))
    }

    /// Reads the record. Returns `None` if there is no file.
    pub fn read(&self) -> Result<Option<Record>> {
        let Some(path) = &self.0 else { return Ok(None) };
        let cannot_read = || format!("cannot read the record {}", path.display());
        let Some(bytes) = if_found(fs::read(path))
            .with_context(cannot_read)
            .hint(STATE_FOLDER_HINT)?
        else {
            return Ok(None);
        };
        let mut is_of_newer_format = false;
        let mut parse = || {
            let value: Value = serde_json::from_slice(&bytes)?;
            is_of_newer_format = is_newer(&value);
            check_format(&value)?;
            anyhow::Ok(Some(Record::deserialize(value)?))
        };
        let record = parse().with_context(cannot_read);
        let identity = path.file_stem().unwrap_or_default().to_string_lossy();
        let (name, namespace) = identity.split_once('@').unwrap_or((&identity, ""));
        record.map_err(|error| with_recovery_hint(error, is_of_newer_format, name, namespace))
    }

    /// Whether the file exists, and its bytes are not a usable record.
    pub fn is_damaged(&self) -> bool {
        let record = self
            .read()
            .and_then(|record| record.map(check_removable).transpose());
        record.is_err_and(|error| is_damage(&error))
    }

    /// Moves a damaged record aside, where a person may still read from it what was deployed.
    pub fn discard_damaged(&self) -> Result<()> {
        let Some(path) = &self.0 else { return Ok(()) };
        if !self.is_damaged() {
            return Ok(());
        }
        let aside = path.with_extension("damaged");
        let moved =
            fs::rename(path, &aside).and_then(|()| sync_folder(davit_base::folder_of(path)));
        moved.with_context(|| format!("cannot move the record {}", path.display()))?;
        warn!(
            "moved the damaged record to {}, which may hold sensitive values",
            aside.display()
        );
        Ok(())
    }

    /// Changes the record under a lock and replaces it whole.
    pub fn update(&self, change: impl FnOnce(&mut Record)) -> Result<()> {
        let path = self.0.as_ref().ok_or_else(|| {
            hinted(
                "there is no home folder to keep records in",
                STATE_FOLDER_HINT,
            )
        })?;
        let folder = path.parent().context("the record has no folder")?;
        let explain = |error: io::Error| {
            anyhow::Error::new(error).context(format!("cannot write the record {}", path.display()))
        };
        let _lock = lock(folder).map_err(explain).hint(STATE_FOLDER_HINT)?;
        let mut record = self.read()?.unwrap_or_else(Record::empty);
        change(&mut record);
        check_nesting(&serde_json::to_value(&record)?).context("cannot record the deployment")?;
        write(path, &record)
            .map_err(explain)
            .hint(STATE_FOLDER_HINT)
    }
}

fn write(path: &Path, record: &Record) -> io::Result<()> {
    if record.components.is_empty() {
        return if_found(remove_file(path)).map(drop);
    }
    replace_file(path, 0o600, |file| {
        file.write_all(&serde_json::to_vec_pretty(record)?)
    })
}

fn lock(folder: &Path) -> io::Result<File> {
    create_folders(folder, 0o700)?;
    let path = folder.join(".lock");
    let explain = |error: io::Error| {
        io::Error::new(
            error.kind(),
            format!(
                "cannot open the lock {}, which may be deleted: {error}",
                path.display()
            ),
        )
    };
    let file = File::create(&path).map_err(explain)?;
    interrupt::lock_file(&file)?;
    Ok(file)
}
