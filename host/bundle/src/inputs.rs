//! The variables of one package, and their form in the bundle's history.

use std::collections::BTreeMap;

use anyhow::Result;
use davit_definition::as_text;
use davit_records::{Input, Inputs};
use serde_json::{Value, json};

/// Where a variable's value comes from.
#[derive(Clone, PartialEq)]
pub(crate) enum Origin {
    /// The name of the exporting package.
    Export(String),
    Revision(u64),
    Config,
    Environment,
    Flag,
}

#[derive(Clone)]
pub(crate) struct Setting {
    pub value: Value,
    pub origin: Origin,
    pub is_secret: bool,
}

/// The variables of one package, by their names in capitals.
pub(crate) type Settings = BTreeMap<String, Setting>;

/// What the operator has given for one package.
#[derive(Clone, Default)]
pub(crate) struct PackageInputs {
    pub settings: Settings,
    /// The text of the files that the overrides name, by their paths.
    pub files: BTreeMap<String, String>,
}

impl PackageInputs {
    /// Returns the inputs that the revision `number` has stored.
    pub fn restore(stored: &Inputs, number: u64) -> Result<Self> {
        let values = Value::Object(stored.values()?);
        let setting = |(name, input): (&String, &Input)| {
            let structured = values["structured"].get(name).cloned();
            let setting = Setting {
                value: structured.unwrap_or_else(|| input.value.as_str().into()),
                origin: Origin::Revision(number),
                is_secret: input.sensitive,
            };
            (name.clone(), setting)
        };
        let files = values["fileTexts"].as_object().into_iter().flatten();
        Ok(Self {
            settings: stored.variables.iter().map(setting).collect(),
            files: files
                .map(|(path, text)| (path.clone(), as_text(text)))
                .collect(),
        })
    }

    /// Returns the inputs as the history keeps them. Of lists, mappings and files, it shows no text.
    pub fn to_store(&self) -> Inputs {
        let mut variables = BTreeMap::new();
        let mut structured = BTreeMap::new();
        for (name, setting) in &self.settings {
            let mut value = as_text(&setting.value);
            if setting.value.is_array() || setting.value.is_object() {
                structured.insert(name, &setting.value);
                value.clear();
            }
            let input = Input {
                value,
                sensitive: setting.is_secret,
                is_file: false,
            };
            variables.insert(name.clone(), input);
        }
        let mut values = json!({"structured": structured, "fileTexts": self.files});
        if let Some(keys) = values.as_object_mut() {
            keys.retain(|_, inner| *inner != json!({}));
        }
        Inputs {
            variables,
            values_json: values.to_string(),
            ..Inputs::default()
        }
    }
}
