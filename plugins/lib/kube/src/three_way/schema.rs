//! How the fields of built-in kinds merge, read from the cluster's OpenAPI document.

use std::collections::BTreeMap;

use serde::Deserialize;

/// One API version's document, of which all but the patch rules is skipped.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Schemas {
    components: Components,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Components {
    schemas: BTreeMap<String, Node>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Node {
    #[serde(rename = "$ref")]
    reference: String,
    #[serde(rename = "allOf")]
    all_of: Vec<Node>,
    properties: BTreeMap<String, Node>,
    items: Option<Box<Node>>,
    #[serde(rename = "x-kubernetes-patch-strategy")]
    strategies: String,
    #[serde(rename = "x-kubernetes-patch-merge-key")]
    merge_key: Option<String>,
}

/// A place in a kind's schema. One that the schema does not know has no strategy.
#[derive(Clone, Copy)]
pub struct Shape<'a> {
    schemas: &'a Schemas,
    node: Option<&'a Node>,
}

impl Schemas {
    /// `None` for a kind that is not built in, and so takes no strategic patch.
    pub fn of_kind(&self, version: &str, kind: &str) -> Option<Shape<'_>> {
        let suffix = format!(".{version}.{kind}");
        let is_built_in = |name: &str| {
            name.starts_with("io.k8s.api.") || name.starts_with("io.k8s.apiextensions-apiserver.")
        };
        let mut schemas = self.components.schemas.iter();
        let (_, node) = schemas.find(|(name, _)| is_built_in(name) && name.ends_with(&suffix))?;
        Some(Shape {
            schemas: self,
            node: Some(node),
        })
    }
}

impl<'a> Shape<'a> {
    fn definition(self) -> Option<&'a Node> {
        let node = self.node?;
        match node
            .all_of
            .first()
            .unwrap_or(node)
            .reference
            .rsplit_once('/')
        {
            Some((_, name)) => self.schemas.components.schemas.get(name),
            None => Some(node),
        }
    }

    pub fn field(self, name: &str) -> Self {
        Self {
            node: self.definition().and_then(|node| node.properties.get(name)),
            ..self
        }
    }

    pub fn item(self) -> Self {
        Self {
            node: self.definition().and_then(|node| node.items.as_deref()),
            ..self
        }
    }

    /// Whether the field has the strategy `merge`, `replace` or `retainKeys`.
    pub fn has(self, strategy: &str) -> bool {
        self.node
            .is_some_and(|node| node.strategies.split(',').any(|it| it == strategy))
    }

    pub fn merge_key(self) -> Option<&'a str> {
        self.node?.merge_key.as_deref()
    }
}
