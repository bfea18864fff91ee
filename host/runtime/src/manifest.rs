//! What a plugin says about itself, read without compiling it.

use std::sync::OnceLock;

use anyhow::{Context, Result, anyhow, ensure};
use davit_definition::{Schema, is_name};
use serde::Deserialize;
use serde_json::Value;
use wasmparser::{Parser, Payload};

use crate::Grant;

const SECTION: &str = "davit:manifest";
const FORMAT_VERSION: u64 = 1;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Manifest {
    pub name: String,
    pub version: String,
    #[serde(default)]
    pub description: String,
    #[serde(default)]
    pub capabilities: Vec<Grant>,
    #[serde(default)]
    pub kinds: Vec<Claim>,
    #[serde(default)]
    pub actions: Vec<Claim>,
    #[serde(default)]
    pub extensions: Vec<Claim>,
    #[serde(default)]
    pub create_hook: bool,
    /// URL schemes such as `s3://`, and host patterns such as `*.example.com`.
    #[serde(default)]
    pub backends: Vec<String>,
    /// Commands of `davit tools`, such as `helm template`.
    #[serde(default)]
    pub tools: Vec<String>,
}

/// A key that the plugin handles.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Claim {
    pub key: String,
    /// Of a kind: lower ones are created and deployed first.
    #[serde(default)]
    pub order: i32,
    /// Of a kind: what it sends in `package mirror-resources`, by the name of the flag that picks it.
    pub mirrors: Option<String>,
    /// Of a kind: it deploys to a cluster, so the package's record is kept there.
    #[serde(default)]
    pub cluster: bool,
    /// Of a kind: it is deployed after the component's `after` actions.
    #[serde(default)]
    pub after_actions: bool,
    /// Of a kind: its `deploy` and `remove` apply the flag `timeout` themselves, so as to clean up after it.
    #[serde(default)]
    pub keeps_time: bool,
    /// Of a kind: its views in the interface `inspector`.
    #[serde(default)]
    pub shows: Vec<String>,
    state: Option<String>,
    /// Of an action that waits by itself: its time limit when the action gives none. The `defaults` for
    /// time and retries then do not apply.
    pub timeout_seconds: Option<u32>,
    schema: Value,
    #[serde(skip)]
    compiled: OnceLock<Result<Schema, String>>,
}

impl Claim {
    /// The name under which a kind's state is kept. Kinds with the same name share one state.
    pub fn state(&self) -> &str {
        self.state.as_deref().unwrap_or(&self.key)
    }

    pub fn schema(&self) -> Result<&Schema> {
        let compiled =
            self.compiled.get_or_init(|| Schema::new(self.schema.clone()).map_err(|error| error.to_string()));
        compiled.as_ref().map_err(|error| anyhow!("the schema for `{}` is not valid: {error}", self.key))
    }
}

impl Manifest {
    /// The section may be in the component or in one of its modules, where a linker puts it.
    pub fn read(component: &[u8]) -> Result<Self> {
        ensure!(Parser::is_component(component), "it is not a WebAssembly component");
        let mut sections = vec![];
        for payload in Parser::new(0).parse_all(component) {
            if let Payload::CustomSection(section) = payload.context("it is damaged")?
                && section.name() == SECTION
            {
                sections.push(section.data());
            }
        }
        let [section] = sections[..] else {
            return Err(anyhow!("it has {} `{SECTION}` sections instead of one", sections.len()));
        };
        Self::parse(section)
    }

    pub(crate) fn parse(json: &[u8]) -> Result<Self> {
        let value: Value = serde_json::from_slice(json).context("its manifest is not JSON")?;
        let version = &value["manifestVersion"];
        ensure!(
            *version == FORMAT_VERSION,
            "its manifestVersion is {version}, and this davit reads {FORMAT_VERSION}"
        );
        let manifest = Self::deserialize(value).context("its manifest is not valid")?;
        ensure!(
            is_name(&manifest.name),
            "its name {:?} is not lower-case letters, digits and hyphens",
            manifest.name
        );
        Ok(manifest)
    }

    /// Each world that it exports, with what it claims there.
    pub fn worlds(&self) -> Vec<(&'static str, Vec<&str>)> {
        fn keys(claims: &[Claim]) -> Vec<&str> {
            claims.iter().map(|claim| claim.key.as_str()).collect()
        }

        let worlds = [
            ("component-kind", keys(&self.kinds)),
            ("action", keys(&self.actions)),
            ("extension", keys(&self.extensions)),
            ("registry-backend", self.backends.iter().map(String::as_str).collect()),
            ("command", self.tools.iter().map(String::as_str).collect()),
        ];
        let is_hook = |world: &str| world == "extension" && self.create_hook;
        worlds.into_iter().filter(|(world, claims)| !claims.is_empty() || is_hook(world)).collect()
    }
}
