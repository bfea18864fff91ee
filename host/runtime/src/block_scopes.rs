//! Grants whose scope comes from a block, as in `host-paths:{/target}`.

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;
use url::Url;

use crate::grant::{Capability, Grant};

/// A scope, split at its placeholder.
struct Placeholder<'a> {
    before: &'a str,
    /// A JSON pointer, in which `*` stands for each item of a list or mapping.
    pointer: &'a str,
    after: &'a str,
}

impl<'a> Placeholder<'a> {
    /// Finds `{/POINTER}`, or `{}` for the whole block.
    fn of(scope: &'a str) -> Option<Self> {
        let (before, rest) = scope.split_once('{')?;
        let (pointer, after) = rest.split_once('}')?;
        (pointer.is_empty() || pointer.starts_with('/')).then_some(Self {
            before,
            pointer,
            after,
        })
    }

    /// Returns the values that the pointer leads to. A key that the block lacks leads to none.
    fn values<'v>(&self, block: &'v Value) -> Vec<&'v Value> {
        let mut values = vec![block];
        for step in self.pointer.split('/').skip(1) {
            let children = |value: &'v Value| match (step, value) {
                ("*", Value::Array(items)) => items.iter().collect(),
                ("*", Value::Object(members)) => members.values().collect(),
                _ => Vec::from_iter(value.pointer(&format!("/{step}"))),
            };
            values = values.into_iter().flat_map(children).collect();
        }
        values.retain(|value| !value.is_null() && *value != "");
        values
    }
}

impl Grant {
    /// Returns whether the grant's scope comes from a block.
    pub fn is_from_block(&self) -> bool {
        Placeholder::of(&self.scope).is_some()
    }

    /// Returns the JSON pointer in the grant's scope, if that comes from a block.
    pub(crate) fn block_pointer(&self) -> Option<&str> {
        Placeholder::of(&self.scope).map(|it| it.pointer)
    }

    /// Returns the grant for each value that `block` has at the placeholder, or why that value cannot
    /// be a scope. A grant without a placeholder comes back as it is.
    pub fn resolved(&self, block: &Value) -> Vec<Result<Self>> {
        let Some(placeholder) = Placeholder::of(&self.scope) else {
            return vec![Ok(self.clone())];
        };
        let resolve = |value: &Value| {
            let text = scope_from(self.capability, value, &placeholder)?;
            let Placeholder { before, after, .. } = placeholder;
            let grant: Self =
                format!("{}:{before}{text}{after}", self.capability.name()).parse()?;
            ensure!(!grant.is_from_block(), "it holds a placeholder");
            Ok(grant)
        };
        placeholder.values(block).into_iter().map(resolve).collect()
    }
}

/// Turns a block's value into part of a scope. The value must not widen the grant by its syntax.
fn scope_from(capability: Capability, value: &Value, placeholder: &Placeholder) -> Result<String> {
    let text = value.as_str().context("it is not text")?;
    ensure!(
        !text.contains("###ZARF_") && !text.contains("{{"),
        "it is not known until variables are replaced"
    );
    let is_url = matches!(capability, Capability::Network | Capability::Git);
    let scope = if is_url && placeholder.before.is_empty() {
        url_scope(capability, text)?
    } else {
        text.to_owned()
    };
    ensure!(!scope.contains('*'), "it holds a `*`");
    match capability {
        Capability::HostPaths | Capability::Sources if !placeholder.before.is_empty() => {
            ensure!(scope.split('/').all(|it| it != ".."), "it holds `..`");
        }
        Capability::HostPaths | Capability::Sources => {}
        _ => ensure!(!scope.contains('@'), "it holds an `@`"),
    }
    Ok(scope)
}

/// Returns a URL's origin for `network`, and all of it but its login for `git`.
fn url_scope(capability: Capability, text: &str) -> Result<String> {
    let mut url = Url::parse(text).ok().context("it is not a URL")?;
    if capability == Capability::Git {
        // These fail only for a URL that can have no login.
        let _ = url.set_username("");
        let _ = url.set_password(None);
        return Ok(url.into());
    }
    match (url.scheme(), url.host_str(), url.port()) {
        ("http" | "https", ..) => Ok(url.origin().ascii_serialization()),
        ("tcp", Some(host), Some(port)) => Ok(format!("tcp://{host}:{port}")),
        _ => bail!("it is not an http, https or tcp URL"),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use crate::grant::Grant;

    fn resolved(request: &str, block: Value) -> Vec<String> {
        let request: Grant = request.parse().unwrap();
        let shown = |it: anyhow::Result<Grant>| it.map_or("refused".into(), String::from);
        request.resolved(&block).into_iter().map(shown).collect()
    }

    #[test]
    fn a_scope_is_a_path_an_origin_or_a_name_from_the_block() {
        let list =
            json!([{"url": "https://me:secret@a.example:8443/x?y=*"}, {}, {"url": "http://b/"}]);
        assert_eq!(
            resolved("network:{/*/url}", list),
            ["network:https://a.example:8443", "network:http://b"]
        );
        assert_eq!(
            resolved("host-paths:{/target}/lib", json!({"target": "/opt/a@b"})),
            ["host-paths:/opt/a@b/lib"]
        );
        assert_eq!(
            resolved("cluster:secrets@{}", json!("web")),
            ["cluster:secrets@web"]
        );
        assert!(resolved("environment:{/token}", json!({})).is_empty());
    }

    #[test]
    fn a_value_cannot_widen_its_grant() {
        for (request, value) in [
            ("environment:{}", json!("*")),
            ("programs:{}", json!("sh@check")),
            ("host-paths:{}", json!("a,programs:sh")),
            ("host-paths:/srv/{}", json!("../etc")),
            ("host-paths:{}", json!("###ZARF_VAR_FOLDER###")),
            ("host-paths:{}", json!(["a"])),
            ("network:{}", json!("file:///etc")),
            ("network:{}", json!("https://*.example")),
        ] {
            assert_eq!(resolved(request, value), ["refused"], "{request}");
        }
    }
}
