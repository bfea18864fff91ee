//! The secrets that reach a chart in another form than their variable's text: the items of a list or
//! mapping, the text of a file, or an override's default.

use std::collections::BTreeSet;

use davit_definition::as_text;
use serde_json::Value;

use crate::definition::VariableType;
use crate::inputs::{PackageInputs, Settings};
use crate::member::Member;
use crate::overrides::value_of;

/// Returns the texts to mask. `sensitive` has the names of the bundle's sensitive variables.
pub(crate) fn secret_texts(
    member: &Member,
    settings: &Settings,
    inputs: &PackageInputs,
    sensitive: &BTreeSet<String>,
) -> Vec<String> {
    let mut texts = BTreeSet::new();
    for (name, setting) in settings {
        let is_structured = setting.value.is_array() || setting.value.is_object();
        if is_structured && (setting.is_secret || sensitive.contains(name)) {
            add_texts(&setting.value, &mut texts);
        }
    }
    for variable in member.entry.chart_variables() {
        let name = variable.name.to_uppercase();
        if !sensitive.contains(&name) {
            continue;
        }
        let Some(value) = value_of(variable, settings) else {
            continue;
        };
        if variable.r#type == VariableType::File {
            texts.extend(inputs.files.get(&as_text(value)).cloned());
        } else if !settings.contains_key(&name) {
            add_texts(value, &mut texts);
        }
    }
    texts.into_iter().collect()
}

fn add_texts(value: &Value, texts: &mut BTreeSet<String>) {
    match value {
        Value::Array(items) => items.iter().for_each(|it| add_texts(it, texts)),
        Value::Object(keys) => keys.values().for_each(|it| add_texts(it, texts)),
        Value::String(_) | Value::Number(_) => texts.extend([as_text(value)]),
        Value::Null | Value::Bool(_) => {}
    }
}
