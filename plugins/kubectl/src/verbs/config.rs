//! `config current-context` and `config view`.

use davit_kube::Fields;
use davit_sdk::{Value, json, kubeconfig};

use crate::error::Result;
use crate::print::{self, Printer};
use crate::session::Session;

const LISTS: [&str; 3] = ["clusters", "contexts", "users"];
/// The keys that only `--raw` shows, each with what stands in its place.
const HIDDEN: [(&str, &str); 5] = [
    ("certificate-authority-data", "DATA+OMITTED"),
    ("client-certificate-data", "DATA+OMITTED"),
    ("client-key-data", "DATA+OMITTED"),
    ("password", "REDACTED"),
    ("token", "REDACTED"),
];

fn read(session: &Session) -> Result<Value> {
    session.expect_no_operands()?;
    Ok(serde_json::from_str(&kubeconfig::read()?)?)
}

pub fn current_context(session: &Session) -> Result<()> {
    match read(session)?.text("/current-context") {
        "" => Err("current-context is not set".into()),
        name => print::out(format!("{name}\n")),
    }
}

pub fn view(session: &Session) -> Result<()> {
    let call = &session.call;
    let merged = read(session)?;
    let current = merged.text("/current-context");
    let context = merged
        .items("/contexts")
        .iter()
        .find(|it| it["name"] == current);
    if call.is_on("minify") && context.is_none() {
        return Err("current-context must exist in order to minify".into());
    }
    let in_use = |pointer| context.map_or("", |it| it.text(pointer));
    let names_in_use = ["/context/cluster", "/name", "/context/user"].map(in_use);

    let mut config = json!({"apiVersion": "v1", "kind": "Config", "current-context": current});
    for (list, name_in_use) in LISTS.into_iter().zip(names_in_use) {
        let mut entries = merged.items(&format!("/{list}")).to_vec();
        entries.retain(|entry| !call.is_on("minify") || entry["name"] == name_in_use);
        entries.sort_by(|one, other| one.text("/name").cmp(other.text("/name")));
        for entry in &mut entries {
            tidy(entry, call.is_on("raw"));
        }
        config[list] = if entries.is_empty() {
            Value::Null
        } else {
            entries.into()
        };
    }
    if call.text("output").is_none() && call.text("template").is_none() {
        return print::out(davit_yaml::write(&config));
    }
    Printer::new(session)?.print_typed(config, "")
}

/// Drops the keys without a value at any depth, and hides the secrets unless they are asked for.
fn tidy(value: &mut Value, shows_secrets: bool) {
    let Some(fields) = value.as_object_mut() else {
        return;
    };
    fields.retain(|_, value| !value.is_null());
    for (key, value) in fields {
        match HIDDEN.iter().find(|(hidden, _)| hidden == key) {
            Some((_, placeholder)) if !shows_secrets => *value = (*placeholder).into(),
            _ => tidy(value, shows_secrets),
        }
    }
}
