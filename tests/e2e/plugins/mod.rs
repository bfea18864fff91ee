//! Plugins that are not built in. [`Probe`] uses the lifecycle as a library, so that a call is reached with any
//! grant withheld. Paths in steps are absolute, since a deploy starts them at the working folder.

mod bigbang;
mod cache;
mod capabilities;
mod carried;
mod cases;
mod cluster;
mod commands;
mod composed;
mod data;
mod examples;
mod extensions;
mod failures;
mod git;
mod grants;
mod installed;
mod languages;
mod lifecycle;
mod manifests;
mod outputs;
mod own_content;
mod phases;
mod policies;
pub mod projects;
mod reference;
mod signers;
mod supply;
mod terraform;
mod tutorial;
mod versions;

use std::path::PathBuf;
use std::sync::LazyLock;

use anyhow::Result;
use davit_base::{Scratch, Services};
use davit_deploy::{DeployOptions, NoHooks, RemoveOptions};
use davit_lifecycle::Host;
use davit_packaging::{CreateOptions, Destination, Location, create_package};
use davit_plugin_store::Plugins;
use davit_records::{RecordFolder, Records};
use davit_runtime::{Catalog, Limits, Manifest, Origin, Plugin, Runtime, RuntimeOptions};
use serde_json::Value;

use crate::support::{ARCHIVE, Sandbox, plugin_cache};

static PROBE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let folder =
        PathBuf::from(std::env::var_os("DAVIT_BUILTINS").expect("run the tests with tests/run"));
    std::fs::read(folder.join("probe.wasm")).unwrap()
});

/// The probe with the last of a text replaced by one that is no longer.
fn edited(from: &str, to: &str) -> Vec<u8> {
    let at = PROBE
        .windows(from.len())
        .rposition(|window| window == from.as_bytes())
        .unwrap();
    [
        &PROBE[..at],
        format!("{to:0$}", from.len()).as_bytes(),
        &PROBE[at + from.len()..],
    ]
    .concat()
}

/// The probe with these keys of its manifest replaced.
fn probe_with(keys: Value) -> Vec<u8> {
    let mut manifest: Value = include_str!("../../probe/plugin.json").parse().unwrap();
    for (key, value) in keys.as_object().unwrap() {
        manifest[key] = value.clone();
    }
    let mut bytes = edited("davit:manifest", "older:manifest");
    Manifest::append(manifest.to_string().as_bytes(), &mut bytes);
    bytes
}

/// Like [`probe_with`], with every request optional, so that it runs without any grant.
fn lenient_probe_with(mut keys: Value) -> Vec<u8> {
    let manifest: Value = include_str!("../../probe/plugin.json").parse().unwrap();
    keys["optionalCapabilities"] = manifest["capabilities"].clone();
    probe_with(keys)
}

/// Starts a definition that names the probe as a file beside it.
const NAMING_PROBE: &str = "plugins: [{name: probe, source: probe.wasm}]\n";

/// For the command line: a definition whose one component has these keys, and the probe beside it.
fn beside_probe(keys: &str) -> Sandbox {
    let it = Sandbox::define(&format!(
        "{NAMING_PROBE}components: [{{name: one, required: true, {keys}}}]"
    ));
    it.write("probe.wasm", &*PROBE);
    it
}

/// The probe plugin in a sandbox. `@` in grants and definitions stands for the working folder.
struct Probe {
    it: Sandbox,
    grants: Vec<String>,
    limits: Limits,
    bytes: Vec<u8>,
}

impl Probe {
    fn granted(grants: &[&str]) -> Self {
        let grants = grants.iter().map(|grant| grant.to_string()).collect();
        Self {
            it: Sandbox::new(),
            grants,
            limits: Limits::default(),
            bytes: PROBE.clone(),
        }
    }

    fn expand(&self, text: &str) -> String {
        text.replace(
            '@',
            self.it.path("").to_str().unwrap().trim_end_matches('/'),
        )
    }

    fn with_host<T>(&self, work: impl AsyncFnOnce(&Host, &Records) -> Result<T>) -> Result<T> {
        let mut catalog = Catalog::default();
        let expand = |grant: &String| {
            if grant.starts_with("cluster:") {
                grant.clone()
            } else {
                self.expand(grant)
            }
        };
        let grants = self
            .grants
            .iter()
            .map(|grant| expand(grant).parse().unwrap())
            .collect();
        let mut probe = Plugin::new(self.bytes.clone())?.granted(grants);
        probe.origin = Origin::BuiltIn;
        catalog.add(probe)?;
        for builtin in davit_builtins::ALL {
            catalog.add(Plugin::packed(builtin.manifest, builtin.packed)?.trusted())?;
        }
        let plugins = Plugins {
            built_in: catalog.clone(),
            ..Plugins::default()
        };
        let services = Services {
            scratch: Scratch::new(Some(self.it.path("../tmp"))),
            ..Services::silent()
        };
        let options = RuntimeOptions {
            limits: self.limits,
            cache: Some(plugin_cache()),
            ..RuntimeOptions::default()
        };
        tokio::runtime::Runtime::new()?.block_on(async {
            let host = Host {
                runtime: Runtime::new(catalog, services, options),
                plugins,
                operator: None,
            };
            let records = Records::new(self.record_folder(), host.runtime.cluster().clone());
            work(&host, &records).await
        })
    }

    fn record_folder(&self) -> RecordFolder {
        RecordFolder::new(Some(&self.it.path("../home")))
    }

    /// Creates and deploys a definition, and returns the state that its last component then has.
    fn ship(&self, body: &str) -> Result<String> {
        self.it.redefine(&self.expand(body));
        self.with_host(async |host, records| {
            create_package(
                host,
                &self.it.path(""),
                &CreateOptions {
                    output: Destination::Folder(self.it.path("")),
                    ..CreateOptions::default()
                },
            )
            .await?;
            let location = Location {
                source: self.it.path(ARCHIVE).display().to_string(),
                ..Location::default()
            };
            davit_deploy::deploy(
                host,
                records,
                &NoHooks,
                &location,
                &DeployOptions::default(),
            )
            .await?;
            let record = self.record_folder().list()?.remove(0);
            Ok(record.components.last().unwrap().state["probe"]
                .as_str()
                .unwrap()
                .to_owned())
        })
    }

    /// Runs steps in one component, and returns what the last one of the deploy gave.
    fn steps(&self, steps: &str) -> Result<String> {
        let variables = "variables: [{name: OPEN, default: open}, {name: SECRET, default: hunter2, sensitive: true}]";
        self.ship(&format!(
            "{variables}\ncomponents: [{{name: one, required: true, probe: [{}]}}]",
            self.expand(steps)
        ))
    }

    fn remove(&self) -> Result<()> {
        let location = Location {
            source: "demo".into(),
            ..Location::default()
        };
        self.with_host(async |host, records| {
            davit_deploy::remove(host, records, &location, &RemoveOptions::default())
                .await
                .map(drop)
        })
    }
}

#[track_caller]
fn fails<T: std::fmt::Debug>(result: Result<T>, message: &str) {
    let error = format!("{:#}", result.unwrap_err());
    assert!(error.contains(message), "expected {message:?} in {error:?}");
}
