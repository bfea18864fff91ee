//! `label` and `annotate`.

use davit_sdk::{Value, json};

use crate::api::Patch;
use crate::error::Result;
use crate::print::{self, Printer};
use crate::session::{DryRun, Session};
use crate::targets::{BareType, Live, for_each_object};

/// The mapping that a command changes.
pub struct Mapping {
    key: &'static str,
    manager: &'static str,
}

pub const LABELS: Mapping = Mapping {
    key: "labels",
    manager: "kubectl-label",
};
pub const ANNOTATIONS: Mapping = Mapping {
    key: "annotations",
    manager: "kubectl-annotate",
};

/// Each key with its new value, or with null if it is to be removed.
type Changes = serde_json::Map<String, Value>;

fn parse_change(word: &str) -> Option<(String, Value)> {
    let change = match word.split_once('=') {
        Some((key, value)) => (key.to_owned(), value.into()),
        None => (word.strip_suffix('-')?.to_owned(), Value::Null),
    };
    (!change.0.is_empty()).then_some(change)
}

pub fn run(session: &Session, mapping: &Mapping) -> Result<()> {
    let operands = &session.call.operands;
    let first_change = operands
        .iter()
        .position(|word| parse_change(word).is_some());
    let first_change = first_change.ok_or("at least one KEY=VALUE or KEY- is required")?;
    let (names, changes) = operands.split_at(first_change);
    let changes = changes.iter().map(|word| {
        parse_change(word).ok_or(format!(
            "all resources must be specified before the changes: {word}"
        ))
    });
    let changes: Changes = changes.collect::<std::result::Result<_, _>>()?;
    let printer = Printer::new(session)?;
    let change = |live| change(session, mapping, &changes, live, &printer);
    for_each_object(session, names, BareType::NeedsSelector, change).map(drop)
}

fn change(
    session: &Session,
    mapping: &Mapping,
    changes: &Changes,
    Live { target, mut object }: Live,
    printer: &Printer,
) -> Result<()> {
    let before = object["metadata"][mapping.key]
        .as_object()
        .cloned()
        .unwrap_or_default();
    let mut after = before.clone();
    for (key, value) in changes {
        let earlier = match value {
            Value::Null => after.remove(key),
            _ => after.insert(key.clone(), value.clone()),
        };
        match earlier {
            Some(earlier)
                if value.is_string() && earlier != *value && !session.call.is_on("overwrite") =>
            {
                return Err(format!(
                    "'{key}' already has a value ({earlier}), and --overwrite is false"
                )
                .into());
            }
            None if value.is_null() && mapping.key == LABELS.key => {
                print::out(format!("label {key:?} not found.\n"))?;
            }
            _ => {}
        }
    }
    let has_added = after
        .iter()
        .any(|(key, value)| before.get(key) != Some(value));
    let has_removed = before.keys().any(|key| !after.contains_key(key));
    let done = match (has_added, has_removed) {
        _ if mapping.key == ANNOTATIONS.key => "annotated",
        (true, true) => "modified",
        (true, false) => "labeled",
        (false, true) => "unlabeled",
        (false, false) => "not labeled",
    };
    if session.dry_run() == DryRun::Client {
        object["metadata"][mapping.key] = after.into();
        return printer.print(object, done);
    }
    let patch = json!({"metadata": {mapping.key: changes}});
    let request = session.write("PATCH", target.path()?, mapping.manager);
    printer.print(request.with_patch(Patch::Merge, &patch).send()?, done)
}
