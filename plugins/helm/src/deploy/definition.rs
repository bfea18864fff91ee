//! The releases that a package's definition names.

use davit_kube::overridden_namespace;
use davit_sdk::{Result, Value, cluster, context};
use serde::Deserialize;
use sha1::{Digest, Sha1};

use crate::entries::{ChartEntry, ManifestEntry};

/// A release's namespace and name.
type Named = (String, String);

pub struct Definition {
    pub package: String,
    /// The component that this call is for.
    pub component: Value,
    pub others: Vec<Value>,
}

pub fn chart_release(entry: &ChartEntry) -> Result<Named> {
    let namespace = match overridden_namespace(&entry.namespace)? {
        unnamed if unnamed.is_empty() => cluster::default_namespace()?,
        named => named,
    };
    Ok((namespace, entry.release().into()))
}

impl Definition {
    pub fn read() -> Result<Self> {
        let definition: Value = serde_json::from_str(&context::definition())?;
        let name = context::component();
        let components = definition["components"]
            .as_array()
            .into_iter()
            .flatten()
            .cloned();
        let (mut own, others): (Vec<_>, _) =
            components.partition(|it| it["name"].as_str() == name.as_deref());
        let package = definition["metadata"]["name"]
            .as_str()
            .unwrap_or_default()
            .into();
        Ok(Self {
            package,
            component: own.pop().unwrap_or_default(),
            others,
        })
    }

    /// Whether a component that this one requires has a chart of that name.
    pub fn requires_chart(&self, name: &str) -> bool {
        let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
        let mut required = self
            .others
            .iter()
            .filter(|it| list(&self.component["requires"]).contains(&it["name"]));
        required.any(|it| {
            list(&it["charts"])
                .iter()
                .any(|chart| chart["name"] == name)
        })
    }

    pub fn raw_chart_name(&self, component: &Value, entry: &ManifestEntry) -> String {
        format!(
            "raw-{}-{}-{}",
            self.package,
            component["name"].as_str().unwrap_or_default(),
            entry.name
        )
    }

    pub fn manifest_release(&self, component: &Value, entry: &ManifestEntry) -> Result<Named> {
        let namespace = Some(overridden_namespace(&entry.namespace)?).filter(|it| !it.is_empty());
        let hash = hex::encode(Sha1::digest(self.raw_chart_name(component, entry)));
        Ok((
            namespace.unwrap_or("default".into()),
            format!("zarf-{hash}"),
        ))
    }

    /// Returns the name of the component's manifest that has this release, if it has one.
    pub fn manifest_named(&self, release: &Named) -> Option<String> {
        let entries = Vec::<ManifestEntry>::deserialize(&self.component["manifests"]).ok()?;
        let has_release = |entry: &ManifestEntry| {
            (self.manifest_release(&self.component, entry)).is_ok_and(|it| it == *release)
        };
        entries.into_iter().find(has_release).map(|it| it.name)
    }

    pub fn releases(&self, component: &Value) -> Result<Vec<Named>> {
        let charts =
            Option::<Vec<ChartEntry>>::deserialize(&component["charts"])?.unwrap_or_default();
        let manifests =
            Option::<Vec<ManifestEntry>>::deserialize(&component["manifests"])?.unwrap_or_default();
        charts
            .iter()
            .filter(|chart| !chart.is_overlay())
            .map(chart_release)
            .chain(
                manifests
                    .iter()
                    .map(|it| self.manifest_release(component, it)),
            )
            .collect()
    }
}
