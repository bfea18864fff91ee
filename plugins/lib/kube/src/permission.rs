//! The documents of the view `permissions`, which say what a kind needs of the cluster.

use davit_sdk::Document;
use serde_json::{Value, json};

use crate::Identity;

/// What may be done to one type of object, or to one object.
pub struct Permission(Value);

impl Permission {
    /// Concerns a resource, such as `pods/exec`. An empty namespace stands for the whole cluster.
    pub fn on_resource(group: &str, resource: &str, namespace: &str) -> Self {
        Self(json!({"group": group, "resource": resource, "namespace": namespace}))
    }

    /// Concerns an object. The host finds its resource, and whether that has namespaces.
    pub fn on_object(object: &Identity) -> Self {
        Self(json!({
            "group": object.group(),
            "kind": object.kind,
            "namespace": object.namespace,
            "name": object.name,
        }))
    }

    /// Limits the permission to the object with this name, in a role too.
    pub fn only_named(self, name: &str) -> Self {
        self.with("name", name.into())
            .with("onlyNamed", true.into())
    }

    /// Sets the verbs without which the deploy is sure to fail.
    pub fn required(self, verbs: &[&str]) -> Self {
        self.with("required", json!(verbs))
    }

    /// Sets the verbs that are needed only at times, as by an upgrade or a removal.
    pub fn optional(self, verbs: &[&str]) -> Self {
        self.with("optional", json!(verbs))
    }

    /// Says that the deploy creates the object if it does not exist.
    pub fn creating(self) -> Self {
        self.with("creates", true.into())
    }

    /// Says which type the object defines, given that it is a CustomResourceDefinition.
    pub fn defining(self, definition: &Value) -> Self {
        let spec = &definition["spec"];
        let defined = json!({
            "group": spec["group"].as_str().unwrap_or_default(),
            "kind": spec["names"]["kind"].as_str().unwrap_or_default(),
            "resource": spec["names"]["plural"].as_str().unwrap_or_default(),
            "namespaced": spec["scope"] == "Namespaced",
        });
        self.with("defines", defined)
    }

    fn with(mut self, key: &str, value: Value) -> Self {
        self.0[key] = value;
        self
    }
}

impl From<Permission> for Document {
    fn from(permission: Permission) -> Self {
        Self {
            comments: vec![],
            text: permission.0.to_string(),
        }
    }
}
