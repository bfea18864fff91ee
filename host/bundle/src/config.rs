//! `uds-config.yaml`: the operator's variables, and settings that stand for flags.

use std::collections::BTreeMap;
use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use davit_base::{closest, hinted};
use davit_definition::values::{self, Tree};
use davit_definition::yaml;
use serde_json::Value;

const KEYS: [&str; 4] = ["options", "retries", "shared", "variables"];
const EXTENSIONS: [&str; 3] = ["yaml", "yml", "json"];

/// Variables by their names in capitals.
pub(crate) type Table = BTreeMap<String, Value>;

#[derive(Clone, Default)]
pub struct Config {
    pub path: Option<PathBuf>,
    /// The keys under `options`, and `retries`.
    pub options: Tree,
    pub(crate) shared: Table,
    /// By the package's name in lower case.
    pub(crate) variables: BTreeMap<String, Table>,
}

impl Config {
    /// Reads the file that `UDS_CONFIG` names, or else the first in the working folder or in `~/.uds`.
    pub fn find() -> Result<Self> {
        let home = env::home_dir().map(|home| home.join(".uds"));
        let folders = [PathBuf::new()].into_iter().chain(home);
        let mut usual =
            folders.flat_map(|folder| EXTENSIONS.map(|it| folder.join(format!("uds-config.{it}"))));
        let named = env::var_os("UDS_CONFIG").filter(|it| !it.is_empty());
        let found = named
            .map(PathBuf::from)
            .or_else(|| usual.find(|it| it.is_file()));
        let Some(path) = found else {
            return Ok(Self::default());
        };
        Self::read(&path).with_context(|| format!("cannot use the config file {}", path.display()))
    }

    fn read(path: &Path) -> Result<Self> {
        let text = values::read_text(path)?;
        let file = ConfigText {
            exact: Value::Object(values::parse(&text)?),
            plain: (yaml::documents(&text)?.into_iter().find(Value::is_object)).unwrap_or_default(),
            text,
        };
        for key in file
            .mapping(&[])?
            .keys()
            .filter(|it| !KEYS.contains(&it.as_str()))
        {
            if !key.starts_with("x-") {
                let all = || format!("the keys are {}", KEYS.join(", "));
                let hint =
                    closest(key, KEYS).map_or_else(all, |it| format!("did you mean `{it}`?"));
                bail!(hinted(
                    format!("line {}: unknown key `{key}`", file.line(&[key])),
                    hint
                ));
            }
        }
        let mut options = file.mapping(&["options"])?;
        options.insert("retries".into(), file.exact["retries"].clone());
        options.retain(|_, value| !value.is_null());
        let mut variables = BTreeMap::new();
        for package in file.mapping(&["variables"])?.keys() {
            variables.insert(package.to_lowercase(), file.table(&["variables", package])?);
        }
        Ok(Self {
            path: Some(path.into()),
            options,
            shared: file.table(&["shared"])?,
            variables,
        })
    }
}

/// A config file. No error quotes it, since it may hold passwords.
struct ConfigText {
    text: String,
    /// Here a number such as `1.10` is text.
    exact: Value,
    plain: Value,
}

impl ConfigText {
    fn line(&self, path: &[&str]) -> usize {
        let path = Vec::from_iter(path.iter().map(|it| it.to_string()));
        yaml::locate(&yaml::escape_controls(&self.text), 0, &path).0
    }

    fn mapping(&self, path: &[&str]) -> Result<Tree> {
        match path.iter().fold(&self.exact, |value, key| &value[key]) {
            Value::Null => Ok(Tree::new()),
            Value::Object(keys) => Ok(keys.clone()),
            _ => bail!(hinted(
                format!(
                    "line {}: `{}` must be a mapping",
                    self.line(path),
                    path.join(".")
                ),
                "a variable goes under `shared`, or under `variables` and its package's name"
            )),
        }
    }

    /// A variable that is one number keeps its digits. Within a list or a mapping, it stays a number.
    fn table(&self, path: &[&str]) -> Result<Table> {
        let plain = path.iter().fold(&self.plain, |value, key| &value[key]);
        let mut table = Table::new();
        for (name, exact) in self.mapping(path)? {
            let value = match exact {
                Value::Null => continue,
                Value::Array(_) | Value::Object(_) => plain[&name].clone(),
                scalar => scalar,
            };
            if table.insert(name.to_uppercase(), value).is_some() {
                let line = self.line(&[path, &[&name]].concat());
                bail!(
                    "line {line}: `{name}` is given twice, since the case of a name does not count"
                );
            }
        }
        Ok(table)
    }
}
