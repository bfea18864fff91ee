//! The types of `uds-bundle.yaml`.

mod check;
mod read;

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Context, Result};
use davit_base::MASK;
use davit_definition::{compile_pattern, mask_url_logins_in};
use davit_packaging::Verification;
use davit_signing::{Identity, Matcher, PublicKey, Trust};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Value, json};

pub(crate) use check::findings_before_create;
pub use read::Authored;
pub(crate) use read::parse;

pub(crate) const FILE_NAME: &str = "uds-bundle.yaml";

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Tells a key whose value is null from one that is absent.
fn present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Value>, D::Error> {
    Value::deserialize(deserializer).map(Some)
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct BundleDefinition {
    pub kind: Kind,
    pub metadata: Metadata,
    #[serde(default, skip_serializing_if = "is_default")]
    pub build: Build,
    pub packages: Vec<PackageEntry>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
pub enum Kind {
    #[default]
    #[serde(rename = "UDSBundle")]
    Bundle,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Metadata {
    #[serde(default, skip_serializing_if = "is_default")]
    pub name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub description: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub version: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub url: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub uncompressed: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub architecture: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub authors: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub documentation: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub source: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub vendor: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub aggregate_checksum: String,
}

/// What `create` notes of itself.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Build {
    #[serde(default, skip_serializing_if = "is_default")]
    pub terminal: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub user: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub architecture: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub timestamp: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub version: String,
}

/// One package of a bundle.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PackageEntry {
    pub name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub description: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub repository: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub path: String,
    /// The package's version. In a built bundle, `@` and the digest of its manifest follow.
    #[serde(rename = "ref")]
    pub reference: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub flavor: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub namespace: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub timeout: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub optional_components: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub public_key: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub keyless_verification: Option<Keyless>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub imports: Vec<Import>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub exports: Vec<Export>,
    /// By the name of the component, and then of the chart.
    #[serde(default, skip_serializing_if = "is_default")]
    pub overrides: BTreeMap<String, BTreeMap<String, ChartOverrides>>,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Keyless {
    #[serde(default, skip_serializing_if = "is_default")]
    pub certificate_identity: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub certificate_identity_regexp: String,
    #[serde(rename = "certificateOIDCIssuer")]
    #[serde(default, skip_serializing_if = "is_default")]
    pub issuer: String,
    #[serde(rename = "certificateOIDCIssuerRegexp")]
    #[serde(default, skip_serializing_if = "is_default")]
    pub issuer_regexp: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub trusted_root: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub insecure_ignore_tlog: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub use_signed_timestamps: bool,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Import {
    pub name: String,
    pub package: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub description: String,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Export {
    pub name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub description: String,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ChartOverrides {
    #[serde(default, skip_serializing_if = "is_default")]
    pub values: Vec<ChartValue>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub variables: Vec<ChartVariable>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub values_files: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub namespace: String,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ChartValue {
    pub path: String,
    #[serde(
        default,
        deserialize_with = "present",
        skip_serializing_if = "is_default"
    )]
    pub value: Option<Value>,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ChartVariable {
    pub path: String,
    pub name: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub description: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub default: Value,
    #[serde(default, skip_serializing_if = "is_default")]
    pub r#type: VariableType,
    #[serde(default, skip_serializing_if = "is_default")]
    pub sensitive: bool,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum VariableType {
    #[default]
    Raw,
    File,
}

impl BundleDefinition {
    pub(crate) fn file_name(&self) -> String {
        let Metadata {
            name,
            version,
            uncompressed,
            ..
        } = &self.metadata;
        let extension = if *uncompressed { "tar" } else { "tar.zst" };
        format!(
            "uds-bundle-{name}-{}-{version}.{extension}",
            self.architecture()
        )
    }

    pub(crate) fn architecture(&self) -> &str {
        match self.build.architecture.as_str() {
            "" => &self.metadata.architecture,
            built => built,
        }
    }

    /// Returns the definition without its sensitive defaults and the logins of its URLs.
    pub fn masked(&self) -> Value {
        let mut safe = self.clone();
        let components = (safe.packages.iter_mut()).flat_map(|it| it.overrides.values_mut());
        let charts = components.flat_map(BTreeMap::values_mut);
        for variable in charts.flat_map(|it| &mut it.variables) {
            if variable.sensitive && !variable.default.is_null() {
                variable.default = MASK.into();
            }
        }
        let mut shown = json!(safe);
        mask_url_logins_in(&mut shown);
        shown
    }
}

impl PackageEntry {
    /// Returns `ref` without its digest.
    pub(crate) fn version(&self) -> &str {
        (self.reference.split_once('@')).map_or(&self.reference, |(version, _)| version)
    }

    pub(crate) fn digest(&self) -> Option<&str> {
        self.reference.split_once('@').map(|(_, digest)| digest)
    }

    /// Returns the overrides of each chart, after the names of its component and of the chart.
    pub(crate) fn charts(&self) -> impl Iterator<Item = (&String, &String, &ChartOverrides)> {
        self.overrides.iter().flat_map(|(component, charts)| {
            (charts.iter()).map(move |(chart, overrides)| (component, chart, overrides))
        })
    }

    pub(crate) fn chart_variables(&self) -> impl Iterator<Item = &ChartVariable> {
        self.charts().flat_map(|(_, _, chart)| &chart.variables)
    }

    pub(crate) fn parsed_timeout(&self) -> Result<Option<Duration>> {
        if self.timeout.is_empty() {
            return Ok(None);
        }
        let signed = self.timeout.parse::<jiff::SignedDuration>().ok();
        let timeout = signed.and_then(|it| Duration::try_from(it).ok());
        timeout.map(Some).context("`timeout` is not a duration")
    }

    /// Returns whose signature the package must have, if the bundle names anyone.
    pub(crate) fn verification(&self) -> Result<Verification> {
        if !self.public_key.is_empty() {
            let key = PublicKey::from_pem(&self.public_key).context("cannot use `publicKey`")?;
            return Ok(Verification::Against(Trust::Key(key).into()));
        }
        let Some(keyless) = &self.keyless_verification else {
            return Ok(Verification::Never);
        };
        let identity = Identity {
            subject: matcher(
                "certificateIdentity",
                &keyless.certificate_identity,
                &keyless.certificate_identity_regexp,
            )?,
            issuer: matcher(
                "certificateOIDCIssuer",
                &keyless.issuer,
                &keyless.issuer_regexp,
            )?,
            trusted_root: Some(keyless.trusted_root.clone()).filter(|it| !it.is_empty()),
            ignore_log: keyless.insecure_ignore_tlog,
            needs_timestamp: keyless.use_signed_timestamps,
        };
        Ok(Verification::Against(
            Trust::Keyless(identity.into()).into(),
        ))
    }
}

fn matcher(key: &str, exact: &str, pattern: &str) -> Result<Matcher> {
    match (exact, pattern) {
        (exact, "") if !exact.is_empty() => Ok(Matcher::Exact(exact.into())),
        ("", pattern) if !pattern.is_empty() => Ok(Matcher::Pattern(compile_pattern(pattern)?)),
        _ => anyhow::bail!("`keylessVerification` needs exactly one of `{key}` and `{key}Regexp`"),
    }
}
