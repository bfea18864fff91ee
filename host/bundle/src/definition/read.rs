//! Reading `uds-bundle.yaml`. Every mistake is shown with its line.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use anyhow::{Result, bail};
use davit_base::{folder_of, hinted};
use davit_definition::{Finding, Schema, child, host_architecture, values, yaml};
use davit_zarf::Document;
use serde::Deserialize;
use serde_json::Value;
use tracing::warn;

use super::check::{findings, findings_before_create};
use super::{BundleDefinition, ChartValue, FILE_NAME};

static SCHEMA: LazyLock<Schema> = LazyLock::new(Schema::of_type::<BundleDefinition>);

/// A bundle's definition as its author has written it.
pub struct Authored {
    pub definition: BundleDefinition,
    pub(crate) document: Document,
    /// The folder at which its relative paths start.
    pub(crate) folder: PathBuf,
}

impl Authored {
    /// Whether `path` is meant as a definition or its folder, and not as a built bundle.
    pub fn is_at(path: &Path) -> bool {
        path.is_dir() || (path.extension()).is_some_and(|it| it == "yaml" || it == "yml")
    }

    /// Reads the definition at `path`, which is the file or its folder.
    pub fn read(path: &Path) -> Result<Self> {
        let file = find_file(path)?;
        let document = Document::read(&file)?;
        Ok(Self {
            definition: parse(&document)?,
            document,
            folder: folder_of(&file).into(),
        })
    }

    /// Settles the architecture, and folds the values files into the values.
    pub(crate) fn complete(&mut self, architecture: Option<&str>) -> Result<()> {
        let metadata = &mut self.definition.metadata;
        if let Some(architecture) = architecture {
            metadata.architecture = architecture.into();
        } else if metadata.architecture.is_empty() {
            metadata.architecture = host_architecture().into();
        }
        self.definition.build = Default::default();
        let mut findings = findings_before_create(&self.definition);
        findings.extend(self.fold_values_files());
        self.document.check(findings)
    }

    /// Each top-level key of a file becomes a value. A later file wins, and `values` wins over all.
    fn fold_values_files(&mut self) -> Vec<Finding> {
        let mut findings = vec![];
        for (index, entry) in self.definition.packages.iter_mut().enumerate() {
            for (component, charts) in &mut entry.overrides {
                let pointer = child(&format!("/packages/{index}/overrides"), component);
                for (name, chart) in charts {
                    let mut folded = values::Tree::new();
                    for (position, file) in chart.values_files.drain(..).enumerate() {
                        match read_values_file(&self.folder.join(&file)) {
                            Ok(tree) => folded.extend(tree),
                            Err(error) => findings.push(Finding::new(
                                format!("{}/valuesFiles/{position}", child(&pointer, name)),
                                format!("cannot use the values file {file}: {error:#}"),
                            )),
                        }
                    }
                    let folded = folded.into_iter().map(|(key, value)| ChartValue {
                        path: escaped_key(&key),
                        value: Some(value),
                    });
                    let mut folded = Vec::from_iter(folded);
                    folded.retain(|it| chart.values.iter().all(|own| own.path != it.path));
                    folded.iter().for_each(warn_of_changed_type);
                    chart.values.splice(..0, folded);
                }
            }
        }
        findings
    }
}

fn read_values_file(path: &Path) -> Result<values::Tree> {
    let text = values::read_text(path)?;
    let mut tree = values::parse(&text)?;
    // Within a list or a mapping, `1.0` is a number for the chart, as it is for Helm.
    let plain = yaml::documents(&text)?.into_iter().find(Value::is_object);
    for (key, value) in plain.iter().flat_map(Value::as_object).flatten() {
        if !value.is_number() {
            tree.insert(key.clone(), value.clone());
        }
    }
    Ok(tree)
}

/// A value that is no list or mapping is typed as by `--set`, which a values file does not lead one to expect.
fn warn_of_changed_type(folded: &ChartValue) {
    let becomes = match &folded.value {
        Some(Value::Number(number)) if number.is_f64() => "a string",
        Some(Value::String(text)) if ["true", "false"].contains(&text.to_lowercase().as_str()) => {
            "a boolean"
        }
        Some(Value::String(text)) if text.eq_ignore_ascii_case("null") => "null",
        Some(Value::String(text))
            if text.parse::<i64>().is_ok() && (text == "0" || !text.starts_with('0')) =>
        {
            "a number"
        }
        _ => return,
    };
    let path = &folded.path;
    warn!(
        "the top-level value {path} of a values file reaches its chart as {becomes}, as by Helm's --set"
    );
}

/// Returns the path that stands for one top-level key, whatever characters it has.
fn escaped_key(key: &str) -> String {
    let mut path = String::new();
    for character in key.chars() {
        if r".,=[\".contains(character) {
            path.push('\\');
        }
        path.push(character);
    }
    path
}

fn find_file(path: &Path) -> Result<PathBuf> {
    if !path.is_dir() {
        return Ok(path.into());
    }
    let candidates = [FILE_NAME, "uds-bundle.yml"].map(|name| path.join(name));
    let Some(file) = candidates.into_iter().find(|it| it.exists()) else {
        bail!(hinted(
            format!("there is no {FILE_NAME} in {}", path.display()),
            "name the folder that holds it, or the file"
        ));
    };
    Ok(file.strip_prefix(".").unwrap_or(&file).into())
}

/// Returns the definition in `document`, or fails with all of its mistakes.
pub(crate) fn parse(document: &Document) -> Result<BundleDefinition> {
    let mut value = document.value().clone();
    if value["kind"]
        .as_str()
        .is_some_and(|it| it.starts_with("Zarf"))
    {
        let finding = Finding::new("/kind", "this is a package's definition, not a bundle's");
        return Err(document.error(vec![finding.hint("use `davit package create`")]));
    }
    let exact = yaml::settings(document.text())?;
    if let Some(exact) = exact.iter().find(|it| !it.is_null()) {
        keep_digits(&mut value, exact);
    }
    let mut mistakes = SCHEMA.forgive(&mut value, "");
    mistakes.extend(SCHEMA.check(&value, ""));
    document.check(mistakes)?;
    let definition = BundleDefinition::deserialize(value)?;
    document.check(findings(&definition))?;
    Ok(definition)
}

/// Turns numbers such as `1.10` into their text where text is meant. `exact` is the same document, read
/// with the digits of such numbers.
fn keep_digits(value: &mut Value, exact: &Value) {
    match value {
        Value::Array(items) => {
            for (index, item) in items.iter_mut().enumerate() {
                keep_digits(item, &exact[index]);
            }
        }
        Value::Object(keys) => {
            let is_override = keys.contains_key("path") && !keys.contains_key("ref");
            for (key, item) in keys {
                if item.is_f64() {
                    *item = davit_definition::as_text(&exact[key]).into();
                } else if !is_override {
                    keep_digits(item, &exact[key]);
                }
            }
        }
        _ => {}
    }
}
