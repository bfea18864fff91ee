//! The host's data for one instance of a plugin, and which capability may use which part of it.

use std::sync::Arc;

use anyhow::Result;
use tempfile::TempDir;
use wasmtime::component::{Component, HasData, HasSelf, Linker, ResourceTable};
use wasmtime_wasi::filesystem::WasiFilesystemCtxView;
use wasmtime_wasi::p2::bindings::filesystem;
use wasmtime_wasi::p2::pipe::MemoryOutputPipe;
use wasmtime_wasi::{FsPerms, WasiCtx, WasiCtxView, WasiView};
use wasmtime_wasi_http::{WasiHttpCtx, WasiHttpCtxView, WasiHttpView};

use crate::bindings::davit::plugin as wit;
use crate::call::{Call, NestedCalls};
use crate::capabilities::block_content::BlockContentHost;
use crate::capabilities::cluster::ClusterHost;
use crate::capabilities::containers::ContainersHost;
use crate::capabilities::context::{Blame, ContextHost};
use crate::capabilities::environment::EnvironmentHost;
use crate::capabilities::git::GitHost;
use crate::capabilities::host_paths::HostPathsHost;
use crate::capabilities::kubeconfig::KubeconfigHost;
use crate::capabilities::log::{LogHost, LogState};
use crate::capabilities::logins::LoginsHost;
use crate::capabilities::network::NetworkHost;
use crate::capabilities::options::OptionsHost;
use crate::capabilities::package_content::PackageContentHost;
use crate::capabilities::payloads::{PayloadsHost, PayloadsState};
use crate::capabilities::programs::ProgramsHost;
use crate::capabilities::proposal::ProposalHost;
use crate::capabilities::registries::RegistriesHost;
use crate::capabilities::scanning::ScanningHost;
use crate::capabilities::schemas::SchemasHost;
use crate::capabilities::sources::SourcesHost;
use crate::capabilities::stdio::StdioHost;
use crate::capabilities::tools::ToolsHost;
use crate::capabilities::values::ValuesHost;
use crate::capabilities::variables::VariablesHost;
use crate::capabilities::wasi_access::{HostView, granted_environment, root_permissions};
use crate::capabilities::wasi_files::FilesHost;
use crate::capabilities::wasi_http::HttpHooks;
use crate::capabilities::workspace::WorkspaceHost;
use crate::command::CommandState;
use crate::command_output::CommandOutput;
use crate::limits::{MAX_PRINTED_BYTES, MemoryLimiter, Stopwatch};

/// The path at which a plugin finds its private folder.
const SCRATCH_FOLDER: &str = "/tmp";

/// The data of an instance's `wasmtime::Store`.
pub struct StoreData {
    pub command: Arc<CommandState>,
    nested: Box<dyn NestedCalls>,

    // These start afresh with each call.
    pub call: Call,
    /// How long the plugin's own code has run.
    pub compute_time: Stopwatch,
    log: LogState,
    pub blame: Option<Blame>,
    http_hooks: HttpHooks,

    // The rest last as long as the instance.
    pub memory: MemoryLimiter,
    /// What the plugin has written to its standard output and error.
    pub printed: MemoryOutputPipe,
    payloads: PayloadsState,
    wasi: WasiCtx,
    http: WasiHttpCtx,
    pub table: ResourceTable,
    _scratch: Option<TempDir>,
}

impl StoreData {
    /// Through WASI the plugin gets clocks, randomness and a private folder. It gets no sockets.
    /// `first_call` decides whether it gets the standard streams and, if the manifest has
    /// `wasiAccess`, the environment and the host's files.
    pub fn new(
        first_call: &Call,
        component: &Component,
        command: Arc<CommandState>,
        nested: Box<dyn NestedCalls>,
    ) -> Result<Self> {
        let plugin = &first_call.plugin;
        let printed = MemoryOutputPipe::new(MAX_PRINTED_BYTES);
        let mut wasi = WasiCtx::builder();
        // Libraries take the first argument, the program's name, for granted.
        wasi.arg(plugin.name())
            .stdout(printed.clone())
            .stderr(printed.clone())
            .allow_tcp(false)
            .allow_udp(false)
            .allow_ip_name_lookup(false);
        if first_call.has_stdio {
            wasi.inherit_stdio().stdout(CommandOutput);
        }

        let uses_files = component
            .component_type()
            .imports(component.engine())
            .any(|(name, _)| name.starts_with("wasi:filesystem/preopens"));
        let scratch = uses_files
            .then(|| command.services.scratch.folder())
            .transpose()?;
        let mut environment = granted_environment(first_call);
        match (&scratch, root_permissions(first_call)) {
            (Some(scratch), Some(permissions)) => {
                let view = HostView {
                    permissions,
                    working_folder: &first_call.scope.folder,
                    scratch: scratch.path(),
                };
                view.open(&mut wasi, &mut environment)?;
            }
            (Some(scratch), None) => {
                wasi.preopened_dir(scratch.path(), SCRATCH_FOLDER, FsPerms::ReadWrite)?;
            }
            (None, _) => {}
        }
        wasi.envs(&Vec::from_iter(environment));
        Ok(Self {
            memory: MemoryLimiter::new(&command.limits),
            http_hooks: HttpHooks::new(plugin, command.network.clone(), &command.services),
            http: WasiHttpCtx::new(),
            blame: None,
            command,
            nested,
            call: Call::idle(plugin),
            compute_time: Stopwatch::default(),
            log: LogState::default(),
            printed,
            payloads: PayloadsState::default(),
            wasi: wasi.build(),
            table: ResourceTable::new(),
            _scratch: scratch,
        })
    }

    /// Replaces the current call, and resets all that is counted for each call.
    pub fn set_call(&mut self, call: Call) {
        self.http_hooks.set_call(&call);
        self.call = call;
        self.blame = None;
        self.compute_time = Stopwatch::default();
        self.log = LogState::default();
    }
}

impl WasiView for StoreData {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView {
            ctx: &mut self.wasi,
            table: &mut self.table,
        }
    }
}

impl WasiHttpView for StoreData {
    fn http(&mut self) -> WasiHttpCtxView<'_> {
        WasiHttpCtxView {
            hooks: &mut self.http_hooks,
            table: &mut self.table,
            ctx: &mut self.http,
        }
    }
}

/// The interface `types` has no functions.
impl wit::types::Host for StoreData {}

/// Links WASI and every interface of `davit:plugin` that a plugin can import. A new interface needs
/// an entry here.
pub fn add_to_linker(linker: &mut Linker<StoreData>) -> Result<()> {
    /// Links `$interface` to the type `$host`, which `$borrow` makes from the store's data.
    macro_rules! link {
        ($interface:ident, $host:ty, $borrow:expr) => {{
            struct Marker;
            impl HasData for Marker {
                type Data<'a> = $host;
            }
            wit::$interface::add_to_linker::<StoreData, Marker>(linker, $borrow)?;
        }};
    }

    wasmtime_wasi::p2::add_to_linker_async(linker)?;
    wit::types::add_to_linker::<_, HasSelf<_>>(linker, |data| data)?;
    link!(block_content, BlockContentHost<'a>, |data| {
        BlockContentHost {
            call: &data.call,
            table: &mut data.table,
        }
    });
    link!(cluster, ClusterHost<'a>, |data| ClusterHost {
        nested: &*data.nested,
        call: &data.call,
        table: &mut data.table,
        cluster: &data.command.cluster,
    });
    link!(containers, ContainersHost<'a>, |data| ContainersHost {
        call: &data.call,
        table: &mut data.table,
        cluster: &data.command.cluster,
        executor: &data.command.executor,
        scratch: &data.command.services.scratch,
        idle_timeout: data.command.limits.call,
    });
    link!(context, ContextHost<'a>, |data| ContextHost {
        call: &data.call,
        blame: &mut data.blame,
        flags: &data.command.flags
    });
    link!(environment, EnvironmentHost<'a>, |data| EnvironmentHost {
        call: &data.call
    });
    link!(git, GitHost<'a>, |data| GitHost {
        call: &data.call,
        table: &mut data.table,
        services: &data.command.services,
        executor: &data.command.executor,
        network: &data.command.network,
        cluster: &data.command.cluster,
        destinations: &data.command.destinations,
        workspaces: &data.command.workspaces,
    });
    link!(host_paths, HostPathsHost<'a>, |data| HostPathsHost {
        call: &data.call,
        table: &mut data.table,
        services: &data.command.services,
        placed: &data.command.placed,
        temp: &data.command.temp,
    });
    link!(kubeconfig, KubeconfigHost<'a>, |data| KubeconfigHost {
        call: &data.call,
        cluster: &data.command.cluster,
    });
    link!(log, LogHost<'a>, |data| LogHost {
        call: &data.call,
        state: &mut data.log,
        table: &mut data.table,
        reporter: &*data.command.services.reporter,
        secrets: &data.command.services.secrets,
    });
    link!(logins, LoginsHost<'a>, |data| LoginsHost {
        call: &data.call,
        registries: &data.command.registries,
    });
    link!(network, NetworkHost<'a>, |data| NetworkHost {
        call: &data.call,
        table: &mut data.table,
        services: &data.command.services,
        network: &data.command.network,
        registries: &data.command.registries,
        executor: &data.command.executor,
    });
    link!(options, OptionsHost<'a>, |data| OptionsHost {
        call: &data.call,
        flags: &data.command.flags,
    });
    link!(package_content, PackageContentHost<'a>, |data| {
        PackageContentHost {
            call: &data.call,
            table: &mut data.table,
            services: &data.command.services,
        }
    });
    link!(payloads, PayloadsHost<'a>, |data| PayloadsHost {
        call: &data.call,
        table: &mut data.table,
        state: &mut data.payloads,
        scratch: &data.command.services.scratch,
    });
    link!(programs, ProgramsHost<'a>, |data| ProgramsHost {
        call: &data.call,
        services: &data.command.services,
    });
    link!(proposal, ProposalHost<'a>, |data| ProposalHost {
        call: &data.call,
        table: &mut data.table,
    });
    link!(registries, RegistriesHost<'a>, |data| RegistriesHost {
        call: &data.call,
        table: &mut data.table,
        executor: &data.command.executor,
        registries: &data.command.registries,
        destinations: &data.command.destinations,
    });
    link!(scanning, ScanningHost<'a>, |data| ScanningHost {
        call: &data.call,
        table: &mut data.table,
        cache: &data.command.scan_cache,
        scratch: &data.command.services.scratch,
    });
    link!(schemas, SchemasHost, |_| SchemasHost);
    link!(sources, SourcesHost<'a>, |data| SourcesHost {
        call: &data.call,
        table: &mut data.table,
        workspaces: &data.command.workspaces,
    });
    link!(stdio, StdioHost<'a>, |data| StdioHost {
        call: &data.call,
        table: &mut data.table,
        executor: &data.command.executor,
    });
    link!(tools, ToolsHost<'a>, |data| ToolsHost {
        call: &data.call,
        catalog: data.command.catalogs.current(),
        nested: &*data.nested,
    });
    link!(values, ValuesHost<'a>, |data| ValuesHost {
        call: &data.call,
        table: &mut data.table,
        usage: &data.command.values_usage,
        workspaces: &data.command.workspaces,
        catalog: data.command.catalogs.current(),
        nested: &*data.nested,
    });
    link!(variables, VariablesHost<'a>, |data| VariablesHost {
        call: &data.call
    });
    link!(workspace, WorkspaceHost<'a>, |data| WorkspaceHost {
        call: &data.call,
        table: &mut data.table,
        workspaces: &data.command.workspaces,
    });
    Ok(())
}

/// Replaces wasmtime's `wasi:filesystem` with [`FilesHost`]. That differs only in the host's root
/// folder, so other plugins notice nothing.
pub fn add_host_files_to_linker(linker: &mut Linker<StoreData>) -> Result<()> {
    struct Marker;
    impl HasData for Marker {
        type Data<'a> = FilesHost<'a>;
    }
    linker.allow_shadowing(true);
    filesystem::types::add_to_linker::<StoreData, Marker>(linker, |data| FilesHost {
        standard: WasiFilesystemCtxView {
            ctx: data.wasi.filesystem(),
            table: &mut data.table,
        },
        scratch: &data.command.services.scratch,
    })?;
    linker.allow_shadowing(false);
    Ok(())
}
