//! What histories keep of bundles. A bundle has a history of its own, whose revisions list its
//! packages.

use std::collections::BTreeMap;

use davit_base::Secrets;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::revision::{Inputs, Revision};

/// In the history of a package, the bundle that has deployed it.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct BundleNote {
    pub name: String,
    pub version: String,
    /// A digest of the package's content and of all its inputs.
    pub fingerprint: String,
    /// Whether the deploy has left nothing to prune.
    pub is_pruned: bool,
}

/// In the history of a bundle, one of its packages.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct BundledPackage {
    /// The package's name in the bundle.
    pub name: String,
    /// The package's own name, which its record has.
    pub package: String,
    pub namespace: String,
    pub version: String,
    pub digest: String,
    pub outcome: PackageOutcome,
    pub components: Vec<String>,
    /// The deployed components that were left as they were.
    pub other_components: Vec<String>,
    /// For each imported variable, the name in the bundle of the package that it was taken from.
    pub imports: BTreeMap<String, String>,
    /// What the operator has given. Exports and the bundle's own values are not among it.
    pub inputs: Inputs,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum PackageOutcome {
    #[default]
    NotReached,
    /// The command is working on the package, or was killed while it did.
    Unfinished,
    Deployed,
    /// The package was skipped, because it was deployed with the same content and inputs.
    Unchanged,
    Failed,
    Removed,
}

impl PackageOutcome {
    /// Whether the command has left the package deployed as the revision describes it.
    pub fn is_deployed(self) -> bool {
        matches!(self, Self::Deployed | Self::Unchanged)
    }
}

impl Revision {
    /// Returns the revision of a bundle as the commands print it.
    pub fn masked_for_bundle(&self, secrets: &Secrets) -> Value {
        let mut shown = Map::new();
        let masked = self.masked(secrets);
        for (key, value) in masked.as_object().into_iter().flatten() {
            let key = match key.as_str() {
                "package" => "bundle",
                "otherComponents" => "otherPackages",
                "components" | "inputs" => continue,
                other => other,
            };
            shown.insert(key.into(), value.clone());
        }
        shown.entry("packages").or_insert(json!([]));
        shown.into()
    }
}
