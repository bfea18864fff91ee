//! One entry of a history.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use davit_base::{MASK, Secrets};
use davit_definition::values::Tree;
use davit_definition::{Variables, mask_url_logins};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::bundle::{BundleNote, BundledPackage};
use crate::record::Record;

/// One deploy, rollback or removal.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Revision {
    #[serde(rename = "revision")]
    pub number: u64,
    pub package: String,
    pub operation: Operation,
    /// The number of the revision that a rollback has brought back.
    pub restored: Option<u64>,
    pub outcome: Outcome,
    /// The masked message of the failure.
    pub error: Option<String>,
    /// Absent if the revision is inferred from the record.
    pub started: Option<String>,
    pub ended: Option<String>,
    pub user: String,
    pub host: String,
    /// The working folder, at which relative paths started.
    pub folder: String,
    /// The name by which the cluster knew the user.
    pub cluster_user: Option<String>,
    pub version: String,
    /// The digest of the package's OCI manifest.
    pub digest: String,
    /// An absolute path, a reference, or a URL without its login and query.
    pub source: Option<String>,
    /// The `--shasum` of a source that is a URL.
    pub shasum: Option<String>,
    /// Whose signature was verified.
    pub signer: Option<String>,
    /// The components that were deployed or removed.
    pub components: Vec<String>,
    /// The deployed components that were left as they were.
    pub other_components: Vec<String>,
    pub connected: bool,
    /// The generation that a deploy has given the record.
    pub generation: u64,
    pub inputs: Inputs,
    /// What the deploy of a package's bundle has noted, if it was part of one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bundle: Option<BundleNote>,
    /// In the history of a bundle, the packages that the command has worked on.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub packages: Vec<BundledPackage>,
    /// Those of a bundle's `other_components` that its definition no longer has.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub dropped_packages: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Operation {
    #[default]
    Deploy,
    Rollback,
    Remove,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// The command is still running, or was killed.
    #[default]
    Unfinished,
    Succeeded,
    Failed,
}

/// What the operator gave to a deploy. The package's defaults are not among it.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Inputs {
    /// The variables, by their names in capitals.
    pub variables: BTreeMap<String, Input>,
    /// The values as JSON, or empty. A tree would take many times as much memory.
    #[serde(rename = "values")]
    pub values_json: String,
    /// Whether the values were not checked against the package's schema.
    pub skips_schema: bool,
    /// Whether the deploy may have had further inputs, which are not known.
    pub is_partial: bool,
    /// Further texts that objects may hold, and that must be masked.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub secret_texts: Vec<String>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Input {
    pub value: String,
    pub sensitive: bool,
    /// Whether the value is the path of a file.
    pub is_file: bool,
}

impl Inputs {
    pub fn values(&self) -> Result<Tree> {
        if self.values_json.is_empty() {
            return Ok(Tree::new());
        }
        // The parser's error may repeat a secret.
        let parsed = serde_json::from_str(&self.values_json).ok();
        parsed.context("the values in the history are damaged")
    }

    /// Returns the values with a mask for each string, since nothing marks a value as sensitive.
    fn masked_values(&self) -> Value {
        let mut values = Value::Object(self.values().unwrap_or_default());
        mask_strings(&mut values);
        values
    }

    fn forget_secrets(&mut self) {
        let variables = self.variables.values_mut();
        for input in variables.filter(|it| it.sensitive && !it.is_file) {
            input.value = MASK.into();
        }
        self.values_json = self.masked_values().to_string();
        self.secret_texts.clear();
    }

    /// Returns the inputs as the commands print them.
    fn masked(&self, secrets: &Secrets) -> Value {
        let mut safe = self.clone();
        safe.forget_secrets();
        let variables: BTreeMap<_, _> = (safe.variables.iter())
            .map(|(name, it)| (name, mask_url_logins(&secrets.mask(&it.value))))
            .collect();
        json!({
            "variables": variables,
            "values": safe.masked_values(),
            "isPartial": safe.is_partial,
        })
    }
}

impl Revision {
    /// Returns what `record` tells of a deploy that is missing from the history.
    pub(super) fn inferred_from(record: &Record) -> Self {
        let (latest, others): (Vec<_>, Vec<_>) =
            (record.components.iter()).partition(|it| it.observed_generation >= record.generation);
        let [components, other_components] = [latest, others]
            .map(|list| Vec::from_iter(list.iter().map(|it| it.definition.name.clone())));
        Self {
            package: record.definition.metadata.name.clone(),
            outcome: if record.is_finished() {
                Outcome::Succeeded
            } else {
                Outcome::Failed
            },
            version: record.definition.metadata.version.clone(),
            digest: record.digest.clone(),
            components,
            other_components,
            connected: record.connected,
            generation: record.generation,
            inputs: Inputs {
                variables: given_variables(record),
                is_partial: true,
                ..Inputs::default()
            },
            ..Self::default()
        }
    }

    /// Returns the removal that must have followed this deploy, since its record is gone.
    pub(super) fn inferred_removal(&self) -> Self {
        Self {
            package: self.package.clone(),
            operation: Operation::Remove,
            outcome: Outcome::Succeeded,
            version: self.version.clone(),
            ..Self::default()
        }
    }

    /// Whether this is a deploy or a rollback.
    pub fn is_deploy(&self) -> bool {
        self.operation != Operation::Remove
    }

    pub(super) fn has_removed_all(&self) -> bool {
        !self.is_deploy() && self.outcome == Outcome::Succeeded && self.other_components.is_empty()
    }

    /// Whether both describe one run of a command, at different times.
    pub(super) fn is_same_run(&self, other: &Self) -> bool {
        self.started.is_some() && self.started == other.started && self.host == other.host
    }

    /// Returns the revision's own inputs, and those of its packages.
    pub(super) fn all_inputs(&self) -> impl Iterator<Item = &Inputs> {
        let of_packages = self.packages.iter().map(|it| &it.inputs);
        [&self.inputs].into_iter().chain(of_packages)
    }

    pub(super) fn all_inputs_mut(&mut self) -> impl Iterator<Item = &mut Inputs> {
        let of_packages = self.packages.iter_mut().map(|it| &mut it.inputs);
        [&mut self.inputs].into_iter().chain(of_packages)
    }

    /// Replaces all that may be a secret with a mask.
    pub(super) fn forget_secrets(&mut self) {
        self.all_inputs_mut().for_each(Inputs::forget_secrets);
    }

    /// Returns the revision as the commands print it.
    pub fn masked(&self, secrets: &Secrets) -> Value {
        let mut shown = json!(self);
        shown["inputs"] = self.inputs.masked(secrets);
        if let Some(note) = &self.bundle {
            shown["bundle"] = json!({"name": note.name, "version": note.version});
        }
        for (index, package) in self.packages.iter().enumerate() {
            shown["packages"][index]["inputs"] = package.inputs.masked(secrets);
        }
        if let Some(keys) = shown.as_object_mut() {
            keys.retain(|key, _| key != "generation");
        }
        shown
    }
}

fn mask_strings(value: &mut Value) {
    match value {
        Value::String(text) => *text = MASK.into(),
        Value::Array(items) => items.iter_mut().for_each(mask_strings),
        Value::Object(keys) => keys.values_mut().for_each(mask_strings),
        _ => {}
    }
}

/// Returns the declared variables whose recorded value can only have come from the operator.
fn given_variables(record: &Record) -> BTreeMap<String, Input> {
    let mut outputs = Variables::default();
    for component in &record.components {
        outputs.extend(&component.outputs);
    }
    let mut given = BTreeMap::new();
    for variable in &record.definition.variables {
        let name = &variable.declaration.name;
        let is_derived = !variable.from_package.is_empty() || outputs.named(name).is_some();
        let assigned = record.variables.named(name);
        if let Some(assigned) = assigned.filter(|it| !is_derived && it.value != variable.default) {
            let input = Input {
                value: assigned.value.clone(),
                sensitive: assigned.sensitive,
                is_file: assigned.is_file,
            };
            given.insert(name.to_uppercase(), input);
        }
    }
    given
}
