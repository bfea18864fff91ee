//! Finds what a manifest has that this davit ignores. Loading must ignore it, so that a plugin can
//! serve older and newer davits alike, but more often it is a misspelling.

use davit_base::closest;
use serde_json::Value;

use crate::grant::Grant;
use crate::jobs::Job;
use crate::manifest::Manifest;

const TOP_KEYS: &str = "manifestVersion name version description sdk capabilities phases \
    optionalCapabilities kinds actions extensions createHook componentHook backends tools commands \
    policy signers provides options wasiAccess $schema";
const KIND_KEYS: &str = "key schema order mirrors mirrorsKey cluster afterActions keepsTime \
    keepsContent skeleton outputsKey shows state";
/// Each key that holds a mapping or a list of mappings, with the keys of those.
const NESTED_KEYS: [(&str, &str); 6] = [
    ("phases", "create deploy command"),
    ("kinds", KIND_KEYS),
    ("actions", "key schema timeoutSeconds checksRemoval"),
    ("extensions", "key schema"),
    ("commands", "name description"),
    ("options", "name description default choices sensitive"),
];

/// Returns a warning for each key and job in `manifest` that this davit does not know, and for each
/// scope that cannot come from a block.
pub fn manifest_warnings(manifest: &Manifest) -> Vec<String> {
    let mut warnings = unknown_keys(&manifest.json, "", TOP_KEYS);
    for (key, known) in NESTED_KEYS {
        match &manifest.json[key] {
            Value::Array(items) => {
                for (index, item) in items.iter().enumerate() {
                    warnings.extend(unknown_keys(item, &format!("{key}[{index}]."), known));
                }
            }
            other => warnings.extend(unknown_keys(other, &format!("{key}."), known)),
        }
    }
    let jobs = Job::ALL.map(Job::name);
    for name in &manifest.provides {
        if !jobs.contains(&name.as_str()) {
            warnings.push(warning(&format!("`{name}` under `provides`"), name, jobs));
        }
    }
    for request in &manifest.capabilities {
        warnings.extend(placeholder_warning(manifest, request));
    }
    warnings
}

/// Finds a scope from the block that no block can fill.
fn placeholder_warning(manifest: &Manifest, request: &Grant) -> Option<String> {
    let Some(pointer) = request.block_pointer() else {
        let has_braces = request.scope.contains('{');
        return has_braces.then(|| {
            format!("`{request}` takes nothing from the block, since a pointer starts with `/`")
        });
    };
    let lists = ["kinds", "actions", "extensions"].map(|key| manifest.json[key].as_array());
    let mut claims = lists.into_iter().flatten().flatten();
    let steps: Vec<_> = pointer.split('/').skip(1).collect();
    let is_possible = claims.any(|claim| may_have(&claim["schema"], &steps));
    (!is_possible)
        .then(|| format!("`{request}` points to a key that no schema of the manifest has"))
}

/// Returns false only if `schema` lists its properties, and the pointer leads to none of them.
fn may_have(schema: &Value, steps: &[&str]) -> bool {
    let Some((step, rest)) = steps.split_first() else {
        return true;
    };
    match (schema["properties"].as_object(), schema.get("items")) {
        (Some(_), _) if *step == "*" => true,
        (Some(properties), _) => properties.get(*step).is_some_and(|it| may_have(it, rest)),
        (None, Some(items)) => may_have(items, rest),
        (None, None) => true,
    }
}

fn unknown_keys(mapping: &Value, path: &str, known: &str) -> Vec<String> {
    let keys = mapping.as_object().into_iter().flat_map(|it| it.keys());
    keys.filter(|key| !key.starts_with("x-") && known.split(' ').all(|it| it != *key))
        .map(|key| warning(&format!("the key `{path}{key}`"), key, known.split(' ')))
        .collect()
}

fn warning<'a>(subject: &str, word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let suggestion = closest(word, known).map(|near| format!("; did you mean `{near}`?"));
    format!(
        "this davit ignores {subject} of the manifest{}",
        suggestion.unwrap_or_default()
    )
}
