//! `describe`. Every type has the same layout: its metadata, its other fields as YAML, and its events.

use base64::prelude::{BASE64_STANDARD, Engine};
use davit_kube::Fields;
use davit_sdk::Value;

use super::events;
use crate::error::{Failures, Result};
use crate::print;
use crate::print::table::{on_one_line, pairs_of};
use crate::session::Session;
use crate::targets::{BareType, Live, Query, queries, report_none};

const LABEL_WIDTH: usize = 14;
/// It repeats the whole object, with any secrets.
const HIDDEN_ANNOTATION: &str = "kubectl.kubernetes.io/last-applied-configuration=";

pub fn run(session: &Session) -> Result<()> {
    let mut failures = Failures::default();
    let mut descriptions = vec![];
    for query in queries(
        session,
        &session.call.operands,
        BareType::MeansAll,
        &mut failures,
    )? {
        for live in failures.note(fetch(session, &query))?.unwrap_or_default() {
            descriptions.push(describe(session, live));
        }
    }
    if descriptions.is_empty() && failures.is_empty() {
        report_none(session, true)?;
    }
    print::out(descriptions.join("\n\n"))?;
    failures.into_result()
}

/// A name that no object has stands for the objects whose names start with it.
fn fetch(session: &Session, query: &Query) -> Result<Vec<Live>> {
    match (query.fetch(session), query) {
        (Err(error), Query::One(target)) if error.is_not_found() => {
            let mut alike = Query::List(target.of.clone()).fetch(session)?;
            alike.retain(|live| live.target.name.starts_with(&target.name));
            if alike.is_empty() {
                Err(error)
            } else {
                Ok(alike)
            }
        }
        (fetched, _) => fetched,
    }
}

fn field(label: &str, lines: &[String]) -> String {
    let lines: Vec<_> = lines.iter().map(|line| on_one_line(line)).collect();
    let next_line = format!("\n{:LABEL_WIDTH$}", "");
    format!("{label:LABEL_WIDTH$}{}\n", lines.join(&next_line))
}

fn describe(session: &Session, Live { target, mut object }: Live) -> String {
    let metadata = object["metadata"].take();
    let mut text = String::new();
    for (label, value) in [
        ("Name:", target.name.as_str()),
        ("Namespace:", &target.namespace),
        ("Kind:", &target.of.0.kind),
        ("Created:", metadata.text("/creationTimestamp")),
        ("Deleted:", metadata.text("/deletionTimestamp")),
    ] {
        if !value.is_empty() {
            text += &field(label, &[value.into()]);
        }
    }
    text += &field("Labels:", &pairs_of(&metadata["labels"]));
    let mut annotations = pairs_of(&metadata["annotations"]);
    annotations.retain(|pair| !pair.starts_with(HIDDEN_ANNOTATION));
    text += &field("Annotations:", &annotations);
    for owner in metadata.items("/ownerReferences") {
        text += &field(
            "Owner:",
            &[format!("{}/{}", owner.text("/kind"), owner.text("/name"))],
        );
    }
    for finalizer in metadata.items("/finalizers") {
        text += &field("Finalizer:", &[print::go_text(finalizer)]);
    }
    text += &body(object);
    if session.call.boolean("show-events") == Some(false) {
        return text;
    }
    let namespace = Some(target.namespace.as_str()).filter(|it| !it.is_empty());
    text + &match events::fetch(
        session,
        namespace,
        Some(events::about(&target.of, &target.name)),
    ) {
        Ok(found) if found.is_empty() => field("Events:", &["<none>".into()]),
        Ok(found) => {
            let table = events::table(&found).in_kubectl_style();
            format!("Events:\n  {}\n", table.trim_end().replace('\n', "\n  "))
        }
        Err(error) => field("Events:", &[error.to_string()]),
    }
}

/// The fields beside the metadata. Of a Secret's values, only the sizes are shown.
fn body(mut object: Value) -> String {
    if object["kind"] == "Secret"
        && let Some(data) = object.get_mut("data").and_then(Value::as_object_mut)
    {
        for value in data.values_mut() {
            let bytes = BASE64_STANDARD.decode(value.as_str().unwrap_or_default());
            *value = format!("{} bytes", bytes.map_or(0, |it| it.len())).into();
        }
    }
    let mut fields = object.as_object().cloned().unwrap_or_default();
    fields.retain(|key, _| !["apiVersion", "kind", "metadata"].contains(&key.as_str()));
    if fields.is_empty() {
        String::new()
    } else {
        davit_yaml::write(&fields.into())
    }
}
