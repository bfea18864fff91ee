//! Working out the values that a bundle sets in a package's charts.

use std::path::Path;

use anyhow::{Context, Result};
use davit_base::read_text_file;
use davit_definition::{OverrideForm, Overrides, ValueOverride, as_text};
use serde_json::Value;

use crate::definition::{ChartOverrides, ChartVariable, PackageEntry, VariableType};
use crate::inputs::{PackageInputs, Settings};
use crate::member::Member;

/// Returns each variable that has a file for a chart, with the path that it has: the given one, or else
/// its default.
fn named_files<'a>(
    member: &'a Member,
    settings: &'a Settings,
) -> impl Iterator<Item = (&'a ChartVariable, String)> {
    let charts = member.entry.charts();
    let deployed = charts.filter(|(component, ..)| member.package().component(component).is_some());
    let variables = deployed.flat_map(|(_, _, chart)| &chart.variables);
    let files = variables.filter(|it| it.r#type == VariableType::File);
    let paths = files.filter_map(|it| Some((it, as_text(value_of(it, settings)?))));
    paths.filter(|(_, path)| !path.is_empty())
}

/// Reads the files that `inputs` lacks, and drops those that no variable names. A relative path, which
/// is a default, starts at `folder`.
pub(crate) fn read_files(
    member: &Member,
    settings: &Settings,
    folder: &Path,
    inputs: &mut PackageInputs,
) -> Result<()> {
    let mut known = std::mem::take(&mut inputs.files);
    for (variable, path) in named_files(member, settings) {
        if inputs.files.contains_key(&path) {
            continue;
        }
        let file = folder.join(&path);
        let read = || read_text_file(&file);
        let text = known.remove(&path).map_or_else(read, Ok).with_context(|| {
            let name = variable.name.to_uppercase();
            format!(
                "cannot read {}, the file of the variable {name}",
                file.display()
            )
        })?;
        inputs.files.insert(path, text);
    }
    Ok(())
}

pub(crate) fn value_of<'a>(
    variable: &'a ChartVariable,
    settings: &'a Settings,
) -> Option<&'a Value> {
    let given = settings.get(&variable.name.to_uppercase());
    let value = given.map_or(&variable.default, |it| &it.value);
    (!value.is_null()).then_some(value)
}

/// Returns the overrides of the package's chosen components.
/// `inputs` has the files that [`read_files`] has read.
pub(crate) fn resolve(member: &Member, settings: &Settings, inputs: &PackageInputs) -> Overrides {
    let mut all = Overrides::new();
    for (component, chart, overrides) in member.entry.charts() {
        let resolved = of_chart(overrides, settings, inputs);
        if member.package().component(component).is_some() && !resolved.is_empty() {
            let charts = all.entry(component.clone()).or_default();
            charts.insert(chart.clone(), resolved);
        }
    }
    all
}

fn of_chart(
    overrides: &ChartOverrides,
    settings: &Settings,
    inputs: &PackageInputs,
) -> Vec<ValueOverride> {
    let mut resolved = Vec::<ValueOverride>::new();
    let mut set = |next: ValueOverride| {
        resolved.retain(|it| it.path != next.path);
        resolved.push(next);
    };
    for item in &overrides.values {
        let mut value = item.value.clone().unwrap_or_default();
        for_each_text(&mut value, &mut |text| {
            *text = with_variables(text, settings)
        });
        set(of_value(&item.path, &value));
    }
    for variable in &overrides.variables {
        let Some(value) = value_of(variable, settings) else {
            continue;
        };
        if variable.r#type == VariableType::Raw {
            set(of_value(&variable.path, value));
        } else if let Some(text) = inputs.files.get(&as_text(value)) {
            set(ValueOverride {
                path: variable.path.clone(),
                form: OverrideForm::Text,
                text: text.clone(),
            });
        }
    }
    resolved.sort_by_key(|it| it.form);
    resolved
}

fn of_value(path: &str, value: &Value) -> ValueOverride {
    ValueOverride {
        path: path.into(),
        form: match value {
            Value::Array(_) | Value::Object(_) => OverrideForm::Json,
            _ => OverrideForm::Typed,
        },
        text: as_text(value),
    }
}

fn for_each_text(value: &mut Value, visit: &mut impl FnMut(&mut String)) {
    match value {
        Value::String(text) => visit(text),
        Value::Array(items) => items.iter_mut().for_each(|it| for_each_text(it, visit)),
        Value::Object(keys) => keys.values_mut().for_each(|it| for_each_text(it, visit)),
        _ => {}
    }
}

/// Replaces each `${NAME}` that has a value. The values are not searched again.
fn with_variables(text: &str, settings: &Settings) -> String {
    let mut pieces = text.split("${");
    let mut result = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let known = |(name, rest)| Some((settings.get(name)?, rest));
        match piece.split_once('}').and_then(known) {
            Some((setting, rest)) => result.extend([as_text(&setting.value).as_str(), rest]),
            None => result.extend(["${", piece]),
        }
    }
    result
}

/// Returns each `NAME` that the entry's values have as `${NAME}`.
pub(crate) fn names_in_values(entry: &PackageEntry) -> Vec<String> {
    let mut names = vec![];
    for item in entry.charts().flat_map(|(_, _, chart)| &chart.values) {
        for_each_text(&mut item.value.clone().unwrap_or_default(), &mut |text| {
            let pieces = text.split("${").skip(1);
            names.extend(pieces.filter_map(|it| Some(it.split_once('}')?.0.to_owned())));
        });
    }
    names
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::inputs::{Origin, Setting};

    fn settings(values: Value) -> Settings {
        let setting = |(name, value): (&String, &Value)| {
            let setting = Setting {
                value: value.clone(),
                origin: Origin::Flag,
                is_secret: false,
            };
            (name.clone(), setting)
        };
        values.as_object().unwrap().iter().map(setting).collect()
    }

    #[test]
    fn only_known_variables_are_replaced_and_only_once() {
        let settings = settings(json!({"A": "${B}", "B": 2}));
        let replaced = with_variables("${A} ${B}${C} ${${B}} ${", &settings);
        assert_eq!(replaced, "${B} 2${C} ${2} ${");
    }

    #[test]
    fn a_variable_wins_over_a_value_and_sets_nothing_without_one() {
        let overrides = serde_json::from_value(json!({
            "values": [{"path": "a", "value": 1}, {"path": "b", "value": 1}],
            "variables": [{"path": "a", "name": "list"}, {"path": "b", "name": "UNSET"}],
        }));
        let resolved = of_chart(
            &overrides.unwrap(),
            &settings(json!({"LIST": [2]})),
            &PackageInputs::default(),
        );
        assert_eq!(
            resolved,
            [of_value("a", &json!([2])), of_value("b", &json!(1))]
        );
    }
}
