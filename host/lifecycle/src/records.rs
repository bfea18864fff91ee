//! What is deployed on this host: one JSON file per package, readable only by its owner because it holds
//! the values of sensitive variables.

use std::collections::BTreeMap;
use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use davit_base::{Hint, closest, hinted, interrupt};
use davit_definition::{Component, Package, Variables, is_name};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tracing::warn;

const FORMAT_VERSION: u64 = 1;

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Record {
    format_version: u64,
    /// From `--namespace`. The same package may be deployed once for each.
    pub namespace_override: String,
    pub connected: bool,
    /// Counts the deploys.
    pub generation: u64,
    /// Of the package's OCI manifest.
    pub digest: String,
    /// As it was last deployed, with all of its components.
    pub definition: Package,
    pub variables: Variables,
    /// Those that are deployed, in the order of their first deploy, from any version.
    pub components: Vec<RecordedComponent>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RecordedComponent {
    pub definition: Component,
    pub status: Status,
    pub observed_generation: u64,
    /// What each kind asked to have kept, by its key.
    pub state: BTreeMap<String, Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub enum Status {
    /// Still running, or killed.
    Deploying,
    Succeeded,
    Failed,
}

impl Record {
    pub fn component(&self, name: &str) -> Option<&RecordedComponent> {
        self.components.iter().find(|it| it.definition.name == name)
    }

    pub(crate) fn component_mut(&mut self, name: &str) -> Option<&mut RecordedComponent> {
        self.components.iter_mut().find(|it| it.definition.name == name)
    }
}

/// The folder of all records. Without a folder, there are none and none can be written.
#[derive(Clone, Debug)]
pub struct Records(Option<PathBuf>);

/// The place of one package's record.
#[derive(Clone, Debug)]
pub(crate) struct RecordFile(PathBuf);

const STATE_HINT: &str = "choose another folder with --state-dir or DAVIT_STATE_DIR";

impl Records {
    pub fn new(state: Option<&Path>) -> Self {
        Self(state.map(|state| state.join("deployments")))
    }

    fn folder(&self) -> Result<&Path> {
        self.0.as_deref().ok_or_else(|| hinted("there is no home folder to keep records in", STATE_HINT))
    }

    pub(crate) fn file(&self, name: &str, namespace: &str) -> Result<RecordFile> {
        ensure!(is_name(name), "{name:?} is not a valid name for a package");
        ensure!(namespace.is_empty() || is_name(namespace), "{namespace:?} is not a valid namespace");
        let separator = if namespace.is_empty() { "" } else { "@" };
        Ok(RecordFile(self.folder()?.join(format!("{name}{separator}{namespace}.json"))))
    }

    pub(crate) fn deployed(&self, name: &str, namespace: &str) -> Result<Record> {
        if let Some(record) = self.file(name, namespace)?.read()? {
            return Ok(record);
        }
        let all = self.list()?;
        let names = || all.iter().map(|record| record.definition.metadata.name.as_str());
        let hint = match closest(name, names()) {
            Some(same) if same == name => {
                "it is deployed with another --namespace; see `davit package list`".into()
            }
            Some(near) => format!("did you mean {near}?"),
            None => {
                "see `davit package list`; for a package that Zarf deployed here, name its archive".into()
            }
        };
        Err(hinted(format!("no package named {name} is deployed on this host"), hint))
    }

    /// Sorted by name. One that cannot be read does not hide the others.
    pub fn list(&self) -> Result<Vec<Record>> {
        let folder = self.folder()?;
        let entries = match fs::read_dir(folder) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(vec![]),
            other => other.with_context(|| format!("cannot read {}", folder.display()))?,
        };
        let mut records = vec![];
        for entry in entries {
            let path = entry?.path();
            if path.extension().is_some_and(|extension| extension == "json") {
                records
                    .extend(RecordFile(path).read().inspect_err(|error| warn!("{error:#}")).ok().flatten());
            }
        }
        records.sort_by_key(|record| {
            (record.definition.metadata.name.clone(), record.namespace_override.clone())
        });
        Ok(records)
    }
}

impl RecordFile {
    pub fn read(&self) -> Result<Option<Record>> {
        let parse = || {
            let bytes = match fs::read(&self.0) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
                other => other?,
            };
            let value: Value = serde_json::from_slice(&bytes)?;
            let version = &value["formatVersion"];
            ensure!(
                *version == FORMAT_VERSION,
                "its formatVersion is {version}, and this davit reads {FORMAT_VERSION}"
            );
            Ok(Some(Record::deserialize(value)?))
        };
        parse().with_context(|| format!("cannot read the record {}", self.0.display())).hint(STATE_HINT)
    }

    /// Changes the record under a lock and replaces it whole. One without components is deleted.
    pub fn update<T>(&self, change: impl FnOnce(&mut Record) -> T) -> Result<T> {
        let folder = self.0.parent().context("the record has no folder")?;
        let explain = |error: io::Error| {
            anyhow::Error::new(error).context(format!("cannot write the record {}", self.0.display()))
        };
        let _lock = lock(folder).map_err(explain).hint(STATE_HINT)?;
        let mut record =
            self.read()?.unwrap_or(Record { format_version: FORMAT_VERSION, ..Record::default() });
        let result = change(&mut record);
        self.write(folder, &record).map_err(explain).hint(STATE_HINT)?;
        Ok(result)
    }

    fn write(&self, folder: &Path, record: &Record) -> io::Result<()> {
        if record.components.is_empty() {
            return if self.0.exists() { fs::remove_file(&self.0) } else { Ok(()) };
        }
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(&serde_json::to_vec_pretty(record)?)?;
        file.as_file().sync_data()?;
        file.persist(&self.0)?;
        Ok(())
    }
}

fn lock(folder: &Path) -> io::Result<File> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    let file = File::create(folder.join(".lock"))?;
    interrupt::lock_file(&file)?;
    Ok(file)
}
