//! Builds the services that commands use: the runtime with its registries and cluster, the plugins,
//! and the deployment records.

mod plugins;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use davit_base::{Scratch, Services};
use davit_lifecycle::Host;
use davit_plugin_store::Plugins;
use davit_records::{RecordFolder, Records};
use davit_registry::{Pruning, prune_cache};
use davit_runtime::{Runtime, RuntimeOptions};
use serde_json::Value;

use crate::args::{CacheArgs, Format, GlobalArgs};
use crate::config::docker_context;
use crate::paths::{Folders, helm_repositories_file};
use crate::ui::{Prompts, Terminal, Ui};
pub use plugins::{PluginLoader, built_in_plugins};

/// Builds the runtime, and the services around it, when a command asks for one.
///
/// A command gets the builder, and not the finished service, if its own flags change the runtime's
/// options, or if it checks its arguments first. Building reads the plugin policy and the list of
/// installed plugins, and so it can fail.
#[derive(Clone)]
pub struct ServiceBuilder<'a> {
    /// The options that the global flags give. A command may change them before it builds.
    pub options: RuntimeOptions,
    plugins: &'a PluginLoader,
    services: Services,
    ui: Ui,
}

impl<'a> ServiceBuilder<'a> {
    pub fn new(
        global: &GlobalArgs,
        folders: &Folders,
        scratch: Scratch,
        plugins: &'a PluginLoader,
        ui: &Ui,
    ) -> Self {
        let services = Services {
            scratch,
            secrets: ui.secrets(),
            reporter: Arc::new(ui.clone()),
        };
        Self {
            options: runtime_options(global, folders),
            plugins,
            services,
            ui: ui.clone(),
        }
    }

    pub fn ui(&self) -> &Ui {
        &self.ui
    }

    /// Keeps the output of actions off standard output, if a script is to parse `format` there.
    pub fn reserve_stdout_for(&self, format: Format) {
        if format != Format::Table {
            self.ui.reserve_stdout();
        }
    }

    /// Lets plugins read the value of a flag.
    pub fn expose_flag(&mut self, flag: &str, value: impl Into<Value>) {
        self.options.flags.insert(flag.into(), value.into());
    }

    /// Lets plugins read the value of a flag, unless it is absent or empty.
    pub fn expose_flag_if_set(&mut self, flag: &str, value: Option<&str>) {
        if let Some(value) = value.filter(|value| !value.is_empty()) {
            self.expose_flag(flag, value);
        }
    }

    /// Limits how long each call of a plugin may take. As in Zarf, zero stands for the default.
    pub fn set_timeout(&mut self, timeout: Duration) {
        if !timeout.is_zero() {
            self.options.limits.call = timeout;
        }
        self.expose_flag("timeout", self.options.limits.call.as_secs_f64());
    }

    /// Prunes the blob cache at once for `--clean-cache`, and turns it off for `--no-cache`.
    pub fn apply_cache_flags(&mut self, args: CacheArgs) -> Result<()> {
        if args.clean_cache
            && let Some(cache) = &self.options.registries.cache
        {
            prune_cache(cache, Pruning::default())?;
        }
        if args.no_cache {
            self.options.registries.cache = None;
        }
        Ok(())
    }

    /// Builds the runtime, for a command that uses only built-in and installed plugins.
    pub fn runtime(&self) -> Result<Runtime> {
        self.runtime_for(&self.plugins.load()?)
    }

    /// Builds the runtime with the plugins and the operator, for a command that uses a package's
    /// plugins.
    pub fn host(&self, prompts: Prompts) -> Result<Host> {
        let plugins = self.plugins.load()?;
        Ok(Host {
            runtime: self.runtime_for(&plugins)?,
            plugins,
            operator: match prompts {
                Prompts::Allowed => Some(Box::new(Terminal)),
                Prompts::Never => None,
            },
        })
    }

    /// Builds the access to the deployment records of this host and of the runtime's cluster.
    pub fn records(&self, runtime: &Runtime) -> Records {
        Records::new(
            RecordFolder::new(self.options.state.as_deref()),
            runtime.cluster().clone(),
        )
    }

    fn runtime_for(&self, plugins: &Plugins) -> Result<Runtime> {
        Ok(Runtime::new(
            plugins.catalog(&[])?,
            self.services.clone(),
            self.options.clone(),
        ))
    }
}

fn runtime_options(global: &GlobalArgs, folders: &Folders) -> RuntimeOptions {
    let mut options = RuntimeOptions {
        cache: folders.cache.clone(),
        state: folders.state.clone(),
        ..RuntimeOptions::default()
    };
    let RuntimeOptions {
        limits,
        network,
        registries,
        flags,
        ..
    } = &mut options;
    limits.memory_bytes = usize::from(global.plugin_memory) << 20;
    limits.compute = global.plugin_time;
    network.skip_tls_verify = global.insecure_skip_tls_verify;
    network.ca_files = global.ca_file.clone();
    network.identity = global
        .cert_file
        .clone()
        .zip(global.key_file.clone())
        .map(Into::into);
    registries.cache = folders.cache.clone();

    flags.insert("plain-http".into(), global.plain_http.into());
    flags.insert("builtin-tools".into(), global.builtin_tools.into());
    if let Some(path) = helm_repositories_file() {
        flags.insert("repository-config".into(), path.to_string_lossy().into());
    }
    if let Some(context) = docker_context() {
        flags.insert("docker-context".into(), context);
    }

    // As in Zarf, zero stands for the default.
    if !global.stall_timeout.is_zero() {
        network.idle_timeout = global.stall_timeout;
    }
    if global.retries > 0 {
        network.attempts = global.retries;
        registries.attempts = global.retries;
    }
    if global.oci_concurrency > 0 {
        registries.concurrency = global.oci_concurrency.into();
    }
    options
}
