//! The patches that bring a live object to what a manifest wants, without touching a cluster.
//!
//! `earlier` is the object in each manifest that may have been applied: more than one after a failure.

mod merge;
mod schema;
mod strategic;
#[cfg(test)]
mod tests;

use serde_json::{Map, Value};

pub use merge::{merge_patch, merge_patch_against_live};
pub use schema::Schemas;
pub use strategic::strategic_patch;

type Fields = Map<String, Value>;

/// What each of `values` that has `key` holds there.
fn children<'a>(values: &[&'a Value], key: &str) -> Vec<&'a Value> {
    values.iter().filter_map(|value| value.get(key)).collect()
}

/// A null for each field that an earlier manifest set and `wanted` does not.
fn dropped_fields(earlier: &[&Value], wanted: &Fields) -> Fields {
    let keys = earlier
        .iter()
        .filter_map(|value| value.as_object())
        .flat_map(Fields::keys);
    keys.filter(|key| !wanted.contains_key(*key))
        .map(|key| (key.clone(), Value::Null))
        .collect()
}
