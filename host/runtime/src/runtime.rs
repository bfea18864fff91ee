//! The runtime of one command. The methods that call plugins are in `exports`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use davit_archive::Payload;
use davit_base::Services;
use davit_cluster::Cluster;
use davit_placement::{Installer, Owner, Phase, PlacedFiles};
use davit_registry::Registries;
use davit_state::Destinations;

use crate::capabilities::{host_paths, registries};
use crate::catalog::Catalog;
use crate::command::{CommandState, RuntimeOptions};
use crate::invoker::Invoker;
use crate::limits::Limits;
use crate::plugin::Plugin;
use crate::registry_backend::PluginBackend;

/// Calls the plugins of one command, and holds the clients that they share with it.
///
/// Dropping the runtime deletes the command's scratch folders.
pub struct Runtime {
    pub(crate) invoker: Arc<Invoker>,
}

impl Runtime {
    /// # Panics
    ///
    /// Panics outside the executor that [`davit_base::bridge::run`] starts, or another
    /// multi-threaded tokio runtime.
    pub fn new(catalog: Catalog, services: Services, options: RuntimeOptions) -> Self {
        hide_secret_options(&catalog, &services);
        // Plugins use the registries, whose backends are plugins in turn.
        let invoker = Arc::new_cyclic(|invoker| {
            let backend = Box::new(PluginBackend::new(invoker.clone()));
            let compile_cache = options.cache.clone();
            let command = CommandState::new(catalog, services, options, backend);
            Invoker::new(Arc::new(command), compile_cache)
        });
        Self { invoker }
    }

    pub(crate) fn command(&self) -> &CommandState {
        &self.invoker.command
    }

    pub fn catalog(&self) -> &Catalog {
        self.command().catalogs.current()
    }

    /// Replaces the catalog, to add the plugins that a package carries or to change their grants.
    pub fn use_catalog(&self, catalog: Catalog) {
        hide_secret_options(&catalog, self.services());
        self.command().catalogs.push(catalog);
    }

    pub fn limits(&self) -> &Limits {
        &self.command().limits
    }

    pub fn services(&self) -> &Services {
        &self.command().services
    }

    pub fn network(&self) -> &davit_net::Client {
        &self.command().network
    }

    pub fn registries(&self) -> &Arc<Registries> {
        &self.command().registries
    }

    pub fn cluster(&self) -> &Arc<Cluster> {
        &self.command().cluster
    }

    pub fn destinations(&self) -> &Destinations {
        &self.command().destinations
    }

    pub fn placed(&self) -> &PlacedFiles {
        &self.command().placed
    }

    /// Returns the URL of the registry that images are pushed to. [`Runtime::registries`] then has
    /// its login.
    pub async fn registry(&self) -> Result<String> {
        registries::connect_destination(self.destinations(), self.registries()).await
    }

    /// Returns the folder `###ZARF_TEMP###`, which lasts until the command ends.
    pub fn temp(&self) -> Result<PathBuf> {
        self.command().temp.get_or_create()
    }

    /// Returns the folder that holds all plugins' workspaces, if one has been used.
    pub fn workspaces(&self) -> Option<PathBuf> {
        self.command().workspaces.root()
    }

    /// Returns the folder for imported packages. It lasts until the command ends, and plugins may
    /// read it as they do workspaces.
    pub fn imports_folder(&self) -> Result<PathBuf> {
        self.command().workspaces.path("_imports")
    }

    /// Writes a file or folder to `target`. Each file gets its name only when it is whole.
    pub fn unpack(&self, content: &Payload, target: &Path) -> Result<()> {
        host_paths::unpack(content, target)
    }

    /// Returns the folder in which `owner` was deployed, or else the working folder. If the
    /// database cannot be read this returns `None`, and leaves the error to the removal.
    pub fn deploy_folder(&self, owner: Owner) -> Option<PathBuf> {
        let working_folder = std::env::current_dir().ok()?;
        let placed = self.command().placed.clone();
        let installer = Installer::new(placed, owner, Phase::Status, &working_folder).ok()?;
        Some(installer.folder().into())
    }

    /// Returns whether a plugin or a template has been given the package's values in this command.
    pub fn values_were_read(&self) -> bool {
        self.command().values_usage.was_read()
    }
}

fn hide_secret_options(catalog: &Catalog, services: &Services) {
    for value in catalog.plugins().flat_map(Plugin::secret_options) {
        services.secrets.add(value);
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        let command = self.command();
        command.placed.close();
        self.invoker.close();
        command.temp.delete();
        command.workspaces.delete();
    }
}
