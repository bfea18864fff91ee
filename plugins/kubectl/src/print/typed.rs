//! JSON with its fields in the order of Go's structs. kubectl writes that for what it makes itself,
//! and sorts the fields of what comes from the server.

use davit_sdk::Value;

use super::go_json;
use crate::error::Result;

/// The fields of the few such structs. The rest follow by name.
const ORDER: &str = "kind apiVersion metadata name clusters users contexts cluster user context namespace \
    uid resourceVersion creationTimestamp labels annotations data binaryData type spec \
    server tls-server-name insecure-skip-tls-verify certificate-authority certificate-authority-data \
    client-certificate client-certificate-data client-key client-key-data token tokenFile username password";
/// The fields that hold the user's own keys, or objects from the server.
const SORTED: [&str; 6] = [
    "annotations",
    "binaryData",
    "data",
    "items",
    "labels",
    "managedFields",
];

/// Returns `value` on one line if `indent` is empty.
pub fn typed_json(value: &Value, indent: &str) -> Result<String> {
    let (brackets, parts) = match value {
        Value::Array(items) if !items.is_empty() => {
            let parts = items.iter().map(|item| typed_json(item, indent));
            (['[', ']'], parts.collect::<Result<Vec<_>>>()?)
        }
        Value::Object(fields) if !fields.is_empty() => {
            let mut fields = Vec::from_iter(fields);
            let rank = |key: &str| ORDER.split_whitespace().position(|it| it == key);
            fields.sort_by_key(|(key, _)| rank(key).unwrap_or(usize::MAX));
            let parts = fields
                .into_iter()
                .map(|(key, value)| field(key, value, indent));
            (['{', '}'], parts.collect::<Result<Vec<_>>>()?)
        }
        _ => return go_json(value, indent),
    };
    let [open, close] = brackets;
    if indent.is_empty() {
        return Ok(format!("{open}{}{close}", parts.join(",")));
    }
    let inside = format!("\n{}", parts.join(",\n")).replace('\n', &format!("\n{indent}"));
    Ok(format!("{open}{inside}\n{close}"))
}

fn field(key: &str, value: &Value, indent: &str) -> Result<String> {
    let write = if SORTED.contains(&key) {
        go_json
    } else {
        typed_json
    };
    let space = if indent.is_empty() { "" } else { " " };
    Ok(format!(
        "{}:{space}{}",
        go_json(&key.into(), "")?,
        write(value, indent)?
    ))
}
