//! Comparing what a case expects with what was found.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use davit_base::MASK;
use davit_definition::as_text;
use davit_records::Record;
use serde_json::{Map, Value};

use super::Mismatch;
use super::case::{Expect, Text};

/// How much of a file is compared. `contains` looks no further into a file, and no case is large
/// enough to hold a longer text.
const MAX_READ_BYTES: u64 = 16 << 20;
const MAX_SHOWN_CHARACTERS: usize = 2000;
const NOTHING: &str = "nothing";

fn shown(value: &Value) -> String {
    let text = value.to_string();
    match text.char_indices().nth(MAX_SHOWN_CHARACTERS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

/// Compares the step that failed, if one did, with the error that the case expects.
pub fn failure(expect: &Expect, failure: Option<(&str, String)>) -> Option<Mismatch> {
    let Some(text) = &expect.error else {
        return failure.map(|(step, error)| Mismatch::new(step, "success", error));
    };
    let found = match failure {
        Some((step, error))
            if error.contains(text) && expect.step.as_ref().is_none_or(|it| it == step) =>
        {
            return None;
        }
        Some((step, error)) => format!("in {step}: {error}"),
        None => "success".into(),
    };
    let place = expect
        .step
        .as_ref()
        .map(|step| format!(" in {step}"))
        .unwrap_or_default();
    Some(Mismatch::new("error", format!("{text:?}{place}"), found))
}

/// Compares `found` with `expected`. Mappings may have more keys than are expected; lists may not
/// have more items.
pub fn subset(
    subject: &str,
    expected: &Value,
    found: Option<&Value>,
    mismatches: &mut Vec<Mismatch>,
) {
    match (expected, found) {
        (Value::Object(expected), Some(Value::Object(found))) => {
            for (key, value) in expected {
                subset(
                    &format!("{subject}.{key}"),
                    value,
                    found.get(key),
                    mismatches,
                );
            }
        }
        (Value::Array(expected), Some(Value::Array(found))) if expected.len() == found.len() => {
            for (index, (value, item)) in expected.iter().zip(found).enumerate() {
                subset(
                    &format!("{subject}[{index}]"),
                    value,
                    Some(item),
                    mismatches,
                );
            }
        }
        _ if expected == found.unwrap_or(&Value::Null) => {}
        _ => mismatches.push(Mismatch::new(
            subject,
            shown(expected),
            found.map_or(NOTHING.into(), shown),
        )),
    }
}

/// Compares the variables that the components have set with the `expected` ones. A variable is
/// text, so any other value is compared with the JSON that it holds.
pub fn outputs(expected: &Map<String, Value>, record: Option<&Record>) -> Vec<Mismatch> {
    let differing = |(name, value): (&String, &Value)| {
        let mut components = record
            .into_iter()
            .flat_map(|record| &record.components)
            .rev();
        let found = match components.find_map(|component| component.outputs.named(name)) {
            Some(it) if it.value == as_text(value) => return None,
            Some(it)
                if !value.is_string() && it.value.parse().is_ok_and(|it: Value| it == *value) =>
            {
                return None;
            }
            Some(it) if it.sensitive => MASK.into(),
            Some(it) => shown(&it.value.as_str().into()),
            None => {
                "no such variable; the component's `outputs` or `setVariables` must name it".into()
            }
        };
        Some(Mismatch::new(
            format!("outputs: {name}"),
            shown(value),
            found,
        ))
    };
    expected.iter().filter_map(differing).collect()
}

/// Compares the file at `path` with the `expected` text. Without a text, the file must not exist.
pub fn file(subject: String, expected: Option<Text>, path: &Path) -> Option<Mismatch> {
    let found = match (
        &expected,
        path.symlink_metadata().is_ok().then(|| read(path)),
    ) {
        (None, None) => return None,
        (Some(Text::Whole(text)), Some(Ok(found))) if found == *text => return None,
        (Some(Text::Part { contains }), Some(Ok(found))) if found.contains(contains) => {
            return None;
        }
        (_, Some(Ok(found))) => shown(&found.into()),
        (_, Some(Err(error))) => error.to_string(),
        (_, None) => NOTHING.into(),
    };
    let expected = expected.as_ref().map_or(NOTHING.into(), shown_text);
    Some(Mismatch::new(subject, expected, found))
}

fn shown_text(expected: &Text) -> String {
    match expected {
        Text::Whole(text) => shown(&text.as_str().into()),
        Text::Part { contains } => format!("text with {}", shown(&contains.as_str().into())),
    }
}

/// Compares what a command has `printed` with the `expected` text.
pub fn stdout(expected: &Text, printed: File) -> io::Result<Option<Mismatch>> {
    let found = read_start(printed)?;
    let is_met = match expected {
        Text::Whole(text) => found == *text,
        Text::Part { contains } => found.contains(contains),
    };
    Ok((!is_met).then(|| Mismatch::new("stdout", shown_text(expected), shown(&found.into()))))
}

/// Checks that a plan or a status has a line for each of the `expected` ones. A line may have more keys,
/// and the report more lines.
pub fn report_lines(subject: &str, expected: &[Value], report: &Value) -> Vec<Mismatch> {
    let sections = report["components"].as_array().into_iter().flatten();
    let lines: Vec<_> = sections
        .filter_map(|it| it["items"].as_array())
        .flatten()
        .collect();
    let matches = |wanted: &Value, line: &Value| {
        let mut keys = wanted.as_object().into_iter().flatten();
        keys.all(|(key, value)| line[key] == *value)
    };
    let listed = lines.iter().map(|line| {
        let words = ["verdict", "subject", "detail"].map(|key| line[key].as_str());
        Vec::from_iter(words.into_iter().flatten()).join(" ")
    });
    let found = shown(&listed.collect());
    let unmet = expected
        .iter()
        .filter(|it| !lines.iter().any(|line| matches(it, line)));
    unmet
        .map(|it| Mismatch::new(subject, shown(it), &found))
        .collect()
}

/// Compares two lists of texts, in any order.
pub fn same_items(
    subject: &str,
    mut expected: Vec<String>,
    mut found: Vec<String>,
) -> Option<Mismatch> {
    expected.sort();
    found.sort();
    (expected != found)
        .then(|| Mismatch::new(subject, shown(&expected.into()), shown(&found.into())))
}

fn read(path: &Path) -> io::Result<String> {
    if !path.is_file() {
        return Err(io::Error::other(if path.is_dir() {
            "a folder"
        } else {
            "no regular file"
        }));
    }
    read_start(File::open(path)?)
}

fn read_start(file: File) -> io::Result<String> {
    let mut bytes = vec![];
    file.take(MAX_READ_BYTES).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
