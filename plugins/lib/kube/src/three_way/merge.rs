//! JSON merge patches (RFC 7386), for custom resources.

use serde_json::Value;

use super::{Fields, children, dropped_fields};

/// Like Helm, it sends only what the chart changed, and so leaves a controller's changes alone. An object
/// that no manifest had is compared with the live one.
pub fn merge_patch(earlier: &[&Value], live: &Value, wanted: &Fields) -> Fields {
    changes(
        earlier,
        if earlier.is_empty() {
            std::slice::from_ref(&live)
        } else {
            earlier
        },
        wanted,
    )
}

/// Like kubectl, it also undoes what others have changed in the wanted fields.
pub fn merge_patch_against_live(earlier: &[&Value], live: &Value, wanted: &Fields) -> Fields {
    changes(earlier, &[live], wanted)
}

fn changes(earlier: &[&Value], bases: &[&Value], wanted: &Fields) -> Fields {
    let mut patch = dropped_fields(earlier, wanted);
    for (key, value) in wanted {
        let had: Vec<_> = bases.iter().map(|base| &base[key]).collect();
        if let Value::Object(fields) = value {
            let inner = changes(&children(earlier, key), &had, fields);
            if !inner.is_empty() || !had.iter().all(|base| base.is_object()) {
                patch.insert(key.clone(), inner.into());
            }
        } else if had.iter().any(|base| *base != value) {
            patch.insert(key.clone(), value.clone());
        }
    }
    patch
}
