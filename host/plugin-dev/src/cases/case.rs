//! Reading and checking a test case's `case.yaml`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use davit_definition::{Finding, Schema};
use davit_zarf::Document;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::conflicts::{bad_values, clashes};
use super::server::Route;

/// The file that makes a folder a case.
pub const FILE: &str = "case.yaml";
/// The package definition that a case may have beside that file.
pub const DEFINITION: &str = "zarf.yaml";
const FORMAT_VERSION: u64 = 1;

/// The values of the markers that a case's texts can have.
pub(super) struct Markers<'a> {
    /// `$SCRATCH`, the case's working folder.
    pub scratch: &'a str,
    /// `$HTTP`, the URL of the case's server, if it has one.
    pub http: Option<&'a str>,
}

impl Markers<'_> {
    fn replace(&self, text: &str) -> String {
        let text = text.replace("$SCRATCH", self.scratch);
        match self.http {
            Some(url) => text.replace("$HTTP", url),
            None => text,
        }
    }

    /// Returns `value` with the markers replaced in each key and string.
    fn replace_in(&self, value: &Value) -> Value {
        match value {
            Value::String(text) => self.replace(text).into(),
            Value::Array(items) => items.iter().map(|item| self.replace_in(item)).collect(),
            Value::Object(map) => map
                .iter()
                .map(|(key, item)| (self.replace(key), self.replace_in(item)))
                .collect(),
            other => other.clone(),
        }
    }
}

/// One test case of a plugin: a folder with a `case.yaml`.
pub struct Case {
    pub(super) name: String,
    pub(super) folder: PathBuf,
    written: Value,
    /// The folder's own `zarf.yaml`.
    definition: Option<Value>,
}

/// What a case does and expects, with its markers replaced.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Script {
    pub description: String,
    pub component: Option<Map<String, Value>>,
    #[serde(skip)]
    pub definition: Option<Value>,
    /// A component's keys, or whether to deploy the same package again.
    pub redeploy: Value,
    pub repository: Option<String>,
    pub variables: Map<String, Value>,
    pub environment: Map<String, Value>,
    pub existing: BTreeMap<String, String>,
    pub grants: Option<Vec<String>>,
    pub options: Map<String, Value>,
    /// The file of an earlier version of the plugin, which the first deploy uses.
    pub upgrade_from: Option<String>,
    /// The files to write, or without a text to delete, between the last deploy and the status.
    pub drift: BTreeMap<String, Option<String>>,
    /// The words after `davit tools`.
    pub command: Vec<Value>,
    pub stdin: String,
    pub signing_key: Option<String>,
    pub http: Vec<Route>,
    /// Whether each deploy and plan has `--prune`.
    pub prune: bool,
    /// Whether the removal has `--purge`.
    pub purge: bool,
    pub stop_after: Option<String>,
    pub expect: Expect,
}

/// What a case expects. Each expectation is taken out when it is checked, so what remains was not
/// reached.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Expect {
    pub error: Option<String>,
    pub step: Option<String>,
    pub components: Option<Value>,
    pub outputs: Option<Map<String, Value>>,
    pub plan: Option<Vec<Value>>,
    pub status: Option<Vec<Value>>,
    pub sbom: Option<Vec<String>>,
    pub requests: Option<Vec<String>>,
    pub stdout: Option<Text>,
    pub exit_code: Option<i32>,
    pub files: Option<Files>,
    pub files_after_remove: Option<Files>,
    pub log: Vec<String>,
}

pub(super) type Files = BTreeMap<String, Option<Text>>;

#[derive(Deserialize)]
#[serde(untagged)]
pub(super) enum Text {
    Whole(String),
    Part { contains: String },
}

impl Case {
    pub(super) fn read(folder: PathBuf, name: String) -> Result<Self> {
        let file = folder.join(FILE);
        let definition = folder.join(DEFINITION);
        let document = Document::read(&file)?;
        let written = document.value().clone();
        if let Some(version) = written
            .get("formatVersion")
            .filter(|it| **it != FORMAT_VERSION)
        {
            let message =
                format!("its formatVersion is {version}, and this davit reads {FORMAT_VERSION}");
            return Err(document.error(vec![Finding::new("/formatVersion", message)]));
        }
        ensure!(written.is_object(), "{} is not a mapping", file.display());
        document.check(
            Schema::new(serde_json::from_str(include_str!("schema.json"))?)?.check(&written, ""),
        )?;
        let definition = definition
            .exists()
            .then(|| Document::read(&definition))
            .transpose()?;
        let definition = definition.map(|it| it.value().clone());
        document.check(
            [
                clashes(&written, definition.is_some()),
                bad_values(&written),
            ]
            .concat(),
        )?;
        Ok(Self {
            name,
            folder,
            written,
            definition,
        })
    }

    pub(super) fn has_server(&self) -> bool {
        self.written.get("http").is_some()
    }

    pub(super) fn script(&self, markers: &Markers) -> Result<Script> {
        Ok(Script {
            definition: self.definition.as_ref().map(|it| markers.replace_in(it)),
            ..serde_json::from_value(markers.replace_in(&self.written))?
        })
    }
}
