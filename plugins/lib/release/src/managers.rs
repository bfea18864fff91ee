//! Makes the fields that Helm, Zarf or a client-side patch set in an object those of our server-side apply.

use serde_json::{Value, json};

/// Zarf's field manager, which is ours too.
pub const MANAGER: &str = "zarf";

/// The managers whose fields a server-side apply takes over first.
pub const OWN_MANAGERS: [&str; 2] = [MANAGER, "helm"];

/// Whether an entry of `managedFields` is one that [`unite_managers`] makes ours.
pub fn is_own_manager(entry: &Value) -> bool {
    OWN_MANAGERS.iter().any(|name| entry["manager"] == *name) && entry["subresource"].is_null()
}

/// A JSON patch that unites the entries of `managedFields`, if there are any to unite. Without it, an apply
/// would conflict with those entries, and the fields that the chart drops would stay.
pub fn unite_managers(live: &Value) -> Option<Value> {
    let (siblings, others): (Vec<_>, Vec<_>) = live["metadata"]["managedFields"]
        .as_array()?
        .iter()
        .partition(|entry| is_own_manager(entry));
    if siblings
        .iter()
        .all(|entry| entry["manager"] == MANAGER && entry["operation"] == "Apply")
    {
        return None;
    }
    let newest = siblings.iter().max_by_key(|entry| entry["time"].as_str())?;
    let mut united = newest.as_object()?.clone();
    let mut fields = json!({});
    // The paths of another API version may mean other fields.
    for entry in siblings
        .iter()
        .filter(|entry| entry["apiVersion"] == newest["apiVersion"])
    {
        add_fields(&mut fields, &entry["fieldsV1"]);
    }
    united.insert("manager".into(), MANAGER.into());
    united.insert("operation".into(), "Apply".into());
    united.insert("fieldsV1".into(), fields);
    let entries: Vec<Value> = others.into_iter().cloned().chain([united.into()]).collect();
    Some(json!([
        {"op": "replace", "path": "/metadata/managedFields", "value": entries},
        // A stale version makes the server answer with a conflict.
        {"op": "replace", "path": "/metadata/resourceVersion", "value": live["metadata"]["resourceVersion"]},
    ]))
}

/// In a set of fields, `{}` is a member, and a member that also has children is marked with `.`.
fn add_fields(set: &mut Value, more: &Value) {
    for (key, theirs) in more
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(_, value)| value.is_object())
    {
        let ours = &mut set[key];
        let leaf = json!({});
        if ours.is_null() {
            *ours = theirs.clone();
        } else if ours != theirs {
            if *ours == leaf || *theirs == leaf {
                ours["."] = leaf;
            }
            add_fields(ours, theirs);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn yaml(text: &str) -> Value {
        davit_yaml::read(text).unwrap()
    }

    #[test]
    fn sibling_managers_become_one() {
        let united = |entries: &str| {
            let live =
                json!({"metadata": {"resourceVersion": "7", "managedFields": yaml(entries)}});
            unite_managers(&live)
                .inspect(|patch| assert_eq!(patch[1]["value"], "7"))
                .map(|it| it[0]["value"].clone())
        };
        assert_eq!(
            united("[{manager: zarf, operation: Apply}, {manager: helm, subresource: status}]"),
            None
        );
        let entries = "
- {manager: helm, operation: Apply, apiVersion: v1, time: '2', fieldsV1: {a: {}, b: {c: {}}}}
- {manager: kubectl, fieldsV1: {theirs: {}}}
- {manager: zarf, operation: Update, apiVersion: v0, time: '1', fieldsV1: {old: {}}}
- {manager: zarf, operation: Update, apiVersion: v1, time: '3', fieldsV1: {a: {d: {}}, b: {e: {}}}}";
        let expected = "
- {manager: kubectl, fieldsV1: {theirs: {}}}
- {manager: zarf, operation: Apply, apiVersion: v1, time: '3', fieldsV1: {a: {.: {}, d: {}}, b: {c: {}, e: {}}}}";
        assert_eq!(united(entries), Some(yaml(expected)));
    }
}
