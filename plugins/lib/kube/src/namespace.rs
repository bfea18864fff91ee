//! `--namespace`, which moves a package out of the one namespace that it uses.

use std::collections::BTreeSet;

use davit_sdk::{Failure, Result, context};
use serde_json::Value;

use crate::Fields;

/// The value of `--namespace`, if it is given.
pub fn namespace_override() -> Option<String> {
    davit_sdk::options::namespace()
}

/// Refuses `--namespace` for a package that it cannot move.
pub fn check_namespace_override() -> Result<()> {
    overridden_namespace("").map(drop)
}

/// The namespace to use for a chart, a manifest or a `wait` that names `namespace`, which may be
/// empty.
pub fn overridden_namespace(namespace: &str) -> Result<String> {
    let Some(target) = namespace_override() else {
        return Ok(namespace.into());
    };
    let definition = serde_json::from_str(&context::definition())?;
    Ok(if movable_namespace(&definition)? == namespace {
        target
    } else {
        namespace.into()
    })
}

fn movable_namespace(definition: &Value) -> Result<&str> {
    let refuse = |why: &str| {
        Err(
            Failure::new(format!("cannot override the namespace: {why}"))
                .hint("leave out --namespace"),
        )
    };
    if definition["metadata"]["allowNamespaceOverride"] == false {
        return refuse("the package sets `allowNamespaceOverride: false`");
    }
    if definition["kind"] == "ZarfInitConfig" {
        return refuse("this is an init package");
    }
    let components = definition.items("/components").iter();
    let entries = components
        .flat_map(|component| [component.items("/charts"), component.items("/manifests")]);
    let namespaces: BTreeSet<_> = entries
        .flatten()
        .map(|entry| entry.text("/namespace"))
        .collect();
    if namespaces.len() > 1 {
        let names: Vec<_> = namespaces.iter().map(|name| format!("{name:?}")).collect();
        return refuse(&format!(
            "the charts and manifests use {} namespaces: {}",
            names.len(),
            names.join(", ")
        ));
    }
    Ok(namespaces.first().copied().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_a_package_with_one_namespace_moves() {
        let uses = |chart: Value, manifest: Value| json!({"components": [{"charts": [chart]}, {"manifests": [manifest]}]});
        let a = || json!({"namespace": "a"});
        assert_eq!(movable_namespace(&uses(a(), a())).unwrap(), "a");
        assert_eq!(movable_namespace(&json!({"components": [{}]})).unwrap(), "");
        for (definition, why) in [
            (
                uses(a(), json!({"namespace": "b"})),
                r#"2 namespaces: "a", "b""#,
            ),
            (uses(a(), json!({})), r#"2 namespaces: "", "a""#),
            (
                json!({"metadata": {"allowNamespaceOverride": false}}),
                "allowNamespaceOverride",
            ),
            (json!({"kind": "ZarfInitConfig"}), "init package"),
        ] {
            assert!(
                movable_namespace(&definition)
                    .unwrap_err()
                    .message
                    .contains(why),
                "{why}"
            );
        }
    }
}
