//! The tables of `get`. The server chooses the columns and fills the cells.

use davit_command_line::Table;
use davit_kube::Fields;
use davit_sdk::{Value, json};

use super::go_text;
use crate::session::Session;
use crate::types::Type;

pub const MEDIA_TYPES: &str = "application/json;as=Table;v=v1;g=meta.k8s.io,application/json";

/// The rows of one type.
pub struct Rows {
    pub of: Type,
    columns: Vec<Value>,
    /// Each has its `cells` and its `object`.
    pub rows: Vec<Value>,
}

/// Keeps a text from steering the terminal.
pub fn escaped(text: &str) -> String {
    text.replace('\x1b', "^[").replace('\r', "\\r")
}

/// Like [`escaped`], and cuts the text at its first line break.
pub fn on_one_line(text: &str) -> String {
    match text.split_once(['\n', '\r', '\x0c']) {
        Some((first, _)) => escaped(first) + "...",
        None => escaped(text),
    }
}

impl Rows {
    pub fn new(of: Type) -> Self {
        Self {
            of,
            columns: vec![],
            rows: vec![],
        }
    }

    /// Adds the rows of a reply. A server that makes no tables has sent the objects themselves, of
    /// which the names are shown.
    pub fn add(&mut self, mut reply: Value) {
        if reply["kind"] == "Table" {
            if self.columns.is_empty() {
                self.columns = reply.items("/columnDefinitions").to_vec();
            }
            if let Value::Array(rows) = reply["rows"].take() {
                self.rows.extend(rows);
            }
            return;
        }
        self.columns = vec![json!({"name": "Name", "format": "name"})];
        let row = |it: Value| json!({"cells": [it["metadata"]["name"]], "object": it});
        self.rows
            .extend(davit_kube::flatten_lists([reply]).into_iter().map(row));
    }

    /// `shows_kind` puts the kind before each name.
    pub fn table(&self, session: &Session, shows_kind: bool) -> Table {
        let call = &session.call;
        let is_wide = call.text("output").is_some();
        let is_shown = |column: &Value| is_wide || column.integer("/priority").unwrap_or(0) == 0;
        let shows_namespace = call.is_on("all-namespaces") && self.of.0.namespaced;
        let label_keys = call.list("label-columns");
        let shows_labels = call.is_on("show-labels");

        let mut table = Table::default();
        if !call.is_on("no-headers") {
            let mut names = Vec::from_iter(shows_namespace.then_some("NAMESPACE"));
            names.extend(
                self.columns
                    .iter()
                    .filter(|it| is_shown(it))
                    .map(|it| it.text("/name")),
            );
            names.extend(label_keys.iter().filter_map(|key| key.rsplit('/').next()));
            names.extend(shows_labels.then_some("LABELS"));
            table.add(names.into_iter().map(str::to_uppercase));
        }
        for row in &self.rows {
            let metadata = &row["object"]["metadata"];
            let mut cells =
                Vec::from_iter(shows_namespace.then(|| metadata.text("/namespace").into()));
            let own = self.columns.iter().zip(row.items("/cells"));
            cells.extend(own.filter(|(column, _)| is_shown(column)).map(
                |(column, cell)| match cell {
                    Value::Null => String::new(),
                    _ if shows_kind && column["format"] == "name" => {
                        format!("{}/{}", self.of.printed(), go_text(cell))
                    }
                    _ => on_one_line(&go_text(cell)),
                },
            ));
            let label = |key: &&str| metadata["labels"][key].as_str().unwrap_or_default().into();
            cells.extend(label_keys.iter().map(label));
            cells.extend(shows_labels.then(|| pairs_of(&metadata["labels"]).join(",")));
            table.add(cells);
        }
        table
    }
}

/// Returns each entry of a mapping as `KEY=VALUE`, or `<none>` if it has no entries.
pub fn pairs_of(mapping: &Value) -> Vec<String> {
    let entries = mapping.as_object().into_iter().flatten();
    let pairs: Vec<_> = entries
        .map(|(key, value)| format!("{key}={}", go_text(value)))
        .collect();
    if pairs.is_empty() {
        vec!["<none>".into()]
    } else {
        pairs
    }
}
