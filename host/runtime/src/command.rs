//! The clients and the capabilities' state that all plugins of one command share.

use std::path::PathBuf;
use std::sync::Arc;

use davit_base::Services;
use davit_base::bridge::Executor;
use davit_cluster::Cluster;
use davit_placement::PlacedFiles;
use davit_registry::{Backend, Registries};
use davit_state::{Destinations, Given};
use serde_json::{Map, Value};

use crate::capabilities::scanning::ScanCache;
use crate::capabilities::workspace::Workspaces;
use crate::catalog::{Catalog, CatalogHistory};
use crate::limits::Limits;
use crate::temp_folder::TempFolder;
use crate::templates::ValuesUsage;

/// The settings of a [`Runtime`](crate::Runtime).
#[derive(Clone, Debug, Default)]
pub struct RuntimeOptions {
    pub limits: Limits,
    /// The folder in which compiled plugins are kept.
    pub cache: Option<PathBuf>,
    /// The folder of the database of placed files.
    pub state: Option<PathBuf>,
    pub network: davit_net::Options,
    pub registries: davit_registry::Options,
    /// The registry to push images to, instead of the cluster's.
    pub registry: Option<Given>,
    /// The server to push repositories to, instead of the cluster's.
    pub git_server: Option<Given>,
    /// The command's flags that plugins may read, by their long names.
    pub flags: Map<String, Value>,
}

/// Everything that lasts for one command. No capability sees all of it: `store::add_to_linker`
/// lends each one the parts that it needs.
pub struct CommandState {
    pub catalogs: CatalogHistory,
    pub services: Services,
    pub executor: Executor,
    pub limits: Limits,
    pub flags: Map<String, Value>,
    pub network: Arc<davit_net::Client>,
    pub registries: Arc<Registries>,
    pub cluster: Arc<Cluster>,
    pub destinations: Destinations,
    pub placed: Arc<PlacedFiles>,
    /// The folder `###ZARF_TEMP###`.
    pub temp: TempFolder,
    pub workspaces: Workspaces,
    pub scan_cache: ScanCache,
    pub values_usage: ValuesUsage,
}

impl CommandState {
    pub fn new(
        catalog: Catalog,
        services: Services,
        options: RuntimeOptions,
        backend: Box<dyn Backend>,
    ) -> Self {
        let cluster = Cluster::new(options.network.attempts, options.network.idle_timeout);
        let secrets = services.secrets.clone();
        let network = Arc::new(davit_net::Client::new(options.network));
        Self {
            catalogs: CatalogHistory::new(catalog),
            executor: Executor::current(),
            limits: options.limits,
            flags: options.flags,
            scan_cache: ScanCache::new(options.registries.cache.as_deref()),
            registries: Registries::new(backend, services.clone(), options.registries),
            destinations: Destinations::new(
                cluster.clone(),
                network.clone(),
                secrets,
                options.registry,
                options.git_server,
            ),
            cluster,
            network,
            placed: Arc::new(PlacedFiles::new(
                options.state.as_deref(),
                services.scratch.clone(),
            )),
            temp: TempFolder::new(services.scratch.clone()),
            workspaces: Workspaces::new(services.scratch.clone()),
            values_usage: ValuesUsage::default(),
            services,
        }
    }
}
