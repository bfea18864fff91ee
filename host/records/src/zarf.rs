//! A record in Zarf's format, and davit's additions to it. Zarf may have written since davit did,
//! so its part decides what is deployed.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};
use davit_definition::{Component, Package, Variables, ZARF_VERSION};
use davit_zarf::{Dialect, from_v1beta1, releases, to_v1alpha1, to_v1beta1};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::plugins::{KeptPlugin, PinnedBlock};
use crate::record::{
    FORMAT_VERSION, Record, RecordedComponent, ResumeFingerprint, Status, check_format,
};

/// Zarf's part of a record.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Deployed {
    #[serde(default)]
    digest: String,
    /// The definition in v1alpha1, which Zarf 1.0 means to stop writing.
    data: Option<Value>,
    /// The definition by API version.
    package_data: Option<BTreeMap<String, Value>>,
    #[serde(default)]
    generation: u64,
    deployed_components: Option<Vec<DeployedComponent>>,
    #[serde(default)]
    package_connectivity: String,
    #[serde(default)]
    namespace_override: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct DeployedComponent {
    name: String,
    installed_charts: Option<Vec<Value>>,
    status: Option<Status>,
    #[serde(default)]
    observed_generation: u64,
}

/// davit's part of a record: all that Zarf's format has no place for.
#[derive(Default, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
struct Additions {
    format_version: u64,
    /// The generation that the variables and definitions belong to.
    generation: u64,
    /// The digest of that generation's package. Zarf does not always raise the generation.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    digest: String,
    variables: Variables,
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    values: Map<String, Value>,
    /// The definitions of the components that were deployed otherwise than the latest definition
    /// has them.
    definitions: BTreeMap<String, Component>,
    states: BTreeMap<String, BTreeMap<String, Value>>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    state_versions: BTreeMap<String, BTreeMap<String, String>>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pinned: BTreeMap<String, BTreeMap<String, PinnedBlock>>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    contents: BTreeMap<String, BTreeMap<String, String>>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    outputs: BTreeMap<String, Variables>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    receipts: BTreeMap<String, ResumeFingerprint>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    plugins: Vec<KeptPlugin>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    not_reached: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    previous_version: Option<String>,
}

impl Deployed {
    /// Returns the definition in the latest API version that the record has.
    fn definition(&self) -> Result<Package> {
        let of = |dialect: Dialect| self.package_data.as_ref()?.get(dialect.api_version());
        if let Some(document) = of(Dialect::Beta) {
            return from_v1beta1(document).context("its v1beta1 definition is not valid");
        }
        match of(Dialect::Alpha).or(self.data.as_ref()) {
            Some(document) => Ok(Package::deserialize(document)?),
            None => bail!("it holds no definition in an API version that this davit reads"),
        }
    }
}

impl Additions {
    /// Whether these additions belong to the last deploy. If they do not, Zarf has made that
    /// deploy.
    fn belong_to(&self, deployed: &Deployed) -> bool {
        let is_other_package = !self.digest.is_empty()
            && !deployed.digest.is_empty()
            && self.digest != deployed.digest;
        self.generation == deployed.generation && !is_other_package
    }
}

fn without_grants(plugins: &[KeptPlugin]) -> Vec<KeptPlugin> {
    plugins
        .iter()
        .map(|plugin| KeptPlugin {
            grants: vec![],
            ..plugin.clone()
        })
        .collect()
}

/// Makes a record from Zarf's part and davit's additions.
pub(crate) fn decode(data: Value, additions: Option<Value>) -> Result<Record> {
    let deployed = Deployed::deserialize(data)?;
    let package = deployed.definition()?;
    additions.as_ref().map(check_format).transpose()?;
    let mut additions = additions
        .map(Additions::deserialize)
        .transpose()?
        .unwrap_or_default();
    let is_deployed_by_zarf = !additions.belong_to(&deployed);
    if is_deployed_by_zarf {
        additions.variables = Variables::defaults(&package);
        additions.definitions.clear();
        additions.values.clear();
        additions.receipts.clear();
        additions.not_reached.clear();
        additions.previous_version = None;
    }
    let component = |DeployedComponent {
                         name,
                         installed_charts,
                         status,
                         observed_generation,
                     }| {
        let mut state = additions.states.remove(&name).unwrap_or_default();
        let latest = || {
            package
                .components
                .iter()
                .find(|it| it.name == name)
                .cloned()
        };
        let known = additions.definitions.remove(&name).or_else(latest);
        let mut definition = known.unwrap_or_else(|| Component {
            name,
            ..Component::default()
        });
        if let Some(releases) = installed_charts.filter(|releases| !releases.is_empty()) {
            state.insert(releases::STATE.into(), releases.into());
            releases::add_owning_key(&mut definition);
        }
        RecordedComponent {
            content: additions
                .contents
                .remove(&definition.name)
                .unwrap_or_default(),
            outputs: additions
                .outputs
                .remove(&definition.name)
                .unwrap_or_default(),
            state_versions: (additions.state_versions.remove(&definition.name)).unwrap_or_default(),
            pinned: (additions.pinned.remove(&definition.name)).unwrap_or_default(),
            resume: additions.receipts.remove(&definition.name),
            definition,
            status: status.unwrap_or(Status::Succeeded),
            // Zarf raises the generation for each component, so it does not tell which a deploy has
            // chosen.
            observed_generation: if is_deployed_by_zarf {
                deployed.generation
            } else {
                observed_generation
            },
            state,
        }
    };
    Ok(Record {
        components: deployed
            .deployed_components
            .into_iter()
            .flatten()
            .map(component)
            .collect(),
        namespace_override: deployed.namespace_override,
        connected: deployed.package_connectivity == "connected",
        generation: deployed.generation,
        digest: deployed.digest,
        definition: package,
        variables: additions.variables,
        values: additions.values,
        plugins: without_grants(&additions.plugins),
        not_reached: additions.not_reached,
        previous_version: additions.previous_version,
        ..Record::empty()
    })
}

/// Splits a record into Zarf's part and davit's additions.
pub(crate) fn encode(record: &Record) -> (Value, Value) {
    let mut additions = Additions {
        format_version: FORMAT_VERSION,
        generation: record.generation,
        variables: record.variables.clone(),
        values: record.values.clone(),
        plugins: without_grants(&record.plugins),
        digest: record.digest.clone(),
        not_reached: record.not_reached.clone(),
        previous_version: record.previous_version.clone(),
        ..Additions::default()
    };
    let mut components = vec![];
    let mut connect_strings = Map::new();
    for entry in record.components.clone() {
        let RecordedComponent {
            definition,
            status,
            observed_generation,
            mut state,
            state_versions,
            pinned,
            content,
            outputs,
            resume,
        } = entry;
        let name = definition.name.clone();
        let releases = state.remove(releases::STATE).unwrap_or(json!([]));
        connect_strings.extend(releases::connect_strings(&releases));
        components.push(
            json!({"name": name, (releases::STATE): releases, "status": status, "observedGeneration": observed_generation}),
        );
        additions
            .states
            .extend((!state.is_empty()).then(|| (name.clone(), state)));
        additions
            .state_versions
            .extend((!state_versions.is_empty()).then(|| (name.clone(), state_versions)));
        additions
            .pinned
            .extend((!pinned.is_empty()).then(|| (name.clone(), pinned)));
        additions
            .contents
            .extend((!content.is_empty()).then(|| (name.clone(), content)));
        additions
            .outputs
            .extend((!outputs.is_empty()).then(|| (name.clone(), outputs)));
        additions
            .receipts
            .extend(resume.map(|resume| (name.clone(), resume)));
        if !record.definition.components.contains(&definition) {
            additions.definitions.insert(name, definition);
        }
    }
    let beta = to_v1beta1(&record.definition)
        .map(|document| (Dialect::Beta.api_version().into(), document));
    let mut data = Map::from_iter(
        [
            ("name", json!(record.definition.metadata.name)),
            ("digest", json!(record.digest)),
            ("data", json!(to_v1alpha1(&record.definition))),
            ("packageData", Value::Object(Map::from_iter(beta))),
            ("cliVersion", json!(format!("v{ZARF_VERSION}"))),
            ("generation", json!(record.generation)),
            ("deployedComponents", components.into()),
            ("connectStrings", connect_strings.into()),
            (
                "packageConnectivity",
                json!(if record.connected {
                    "connected"
                } else {
                    "airgap"
                }),
            ),
            ("namespaceOverride", json!(record.namespace_override)),
        ]
        .map(|(key, value)| (key.to_owned(), value)),
    );
    data.retain(|_, value| *value != json!("") && *value != json!({}));
    (data.into(), json!(additions))
}
