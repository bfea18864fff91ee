//! Importing and extending `charts` and `manifests`.

use davit_sdk::compose::{self, each_text, merge_by_name, rebased};
use davit_sdk::{Value, options, sources};

const SOURCE_KEYS: [&str; 5] = ["url", "version", "repoName", "gitPath", "localPath"];
/// In v1alpha1, an importer can change only these keys and the lists.
const ALPHA_KEYS: [&str; 4] = ["namespace", "releaseName", "version", "url"];

pub fn rebase(entries: Value, folder: &str) -> Value {
    let mut entries = compose::rebase(
        entries,
        &["localPath", "valuesFiles", "templatedValuesFiles", "files"],
        folder,
    );
    // A remote kustomization needs no scheme, so only looking on the disk tells it from a local
    // one.
    each_text(&mut entries, "kustomizations", &mut |target| {
        let moved = rebased(folder, target);
        if sources::entries(&moved).is_ok() {
            *target = moved;
        }
    });
    entries
}

pub fn merge(imported: Value, overlay: Value) -> Value {
    let is_alpha = options::api_version().as_deref() == Some("zarf.dev/v1alpha1");
    merge_by_name(imported, overlay, |earlier, entry| {
        let Value::Object(earlier) = earlier else {
            return;
        };
        let Value::Object(entry) = entry else { return };
        if !is_alpha && (entry.contains_key("url") || entry.contains_key("localPath")) {
            earlier.retain(|key, _| !SOURCE_KEYS.contains(&key.as_str()));
        }
        for (key, value) in entry {
            let is_set = value != "" && (value != false || key == "schemaValidation");
            match (earlier.get_mut(&key), value) {
                (Some(Value::Array(items)), Value::Array(more)) => items.extend(more),
                (_, value)
                    if value.is_array()
                        || (is_set && (!is_alpha || ALPHA_KEYS.contains(&&*key))) =>
                {
                    earlier.insert(key, value);
                }
                _ => {}
            }
        }
    })
}
