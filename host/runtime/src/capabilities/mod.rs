//! The host's side of the WIT, one module per interface.

mod cluster;
mod containers;
mod context;
mod copier;
mod environment;
mod git;
mod host_paths;
mod log;
mod network;
mod package_content;
mod payloads;
mod programs;
mod registries;
mod scanning;
mod schemas;
mod sources;
mod tools;
mod values;
mod variables;
mod workspace;

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Error, Result, ensure};
use davit_archive::{Blob, Payload};
use tempfile::TempDir;
use wasmtime::component::{Component, Resource, ResourceTable};
use wasmtime_wasi::p2::pipe::MemoryOutputPipe;
use wasmtime_wasi::{FsPerms, WasiCtx, WasiCtxView, WasiView};

pub use context::MAX_NOTES_BYTES;
pub use host_paths::unpack;
pub use network::Response;
pub use scanning::Scan;

use crate::bindings::{Failure, Fault};
use crate::grant::Capability;
use crate::limits::{Allowance, Stopwatch, Watch};
use crate::shared::Shared;
use crate::{Plugin, Scope};

/// What a plugin may write to its standard output and error, and to the log, in one call.
pub const MAX_PRINTED_BYTES: usize = 4 << 20;
/// The most that the host copies into a plugin at once.
const MAX_COPIED_BYTES: usize = 16 << 20;
/// Where a plugin finds its private folder.
const SCRATCH_FOLDER: &str = "/tmp";

/// What the plugin receives from a host function.
type Answer<T> = Result<T, Failure>;
/// The same, where the kind of failure matters.
type Attempt<T> = Result<T, Fault>;

/// How much of its grants a plugin can use in a call.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Access {
    #[default]
    None,
    /// All but changing files, registries and the cluster.
    Look,
    Full,
}

#[derive(Default)]
pub struct Call {
    pub scope: Scope,
    pub access: Access,
    pub is_timed: bool,
    pub watch: Watch,
    pub compute: Stopwatch,
    pub logged_bytes: usize,
    pub status_shown: Option<Instant>,
}

pub struct State {
    pub plugin: Arc<Plugin>,
    pub shared: Arc<Shared>,
    pub call: Call,
    pub allowance: Allowance,
    pub printed: MemoryOutputPipe,
    /// Bytes that the host has kept in memory on the plugin's behalf.
    held_bytes: usize,
    wasi: WasiCtx,
    pub table: ResourceTable,
    _scratch: Option<TempDir>,
}

impl State {
    /// WASI gives clocks, randomness and a private folder: no sockets, environment or other files.
    pub fn new(plugin: Arc<Plugin>, shared: Arc<Shared>, component: &Component) -> Result<Self> {
        let printed = MemoryOutputPipe::new(MAX_PRINTED_BYTES);
        let mut wasi = WasiCtx::builder();
        wasi.stdout(printed.clone())
            .stderr(printed.clone())
            .allow_tcp(false)
            .allow_udp(false)
            .allow_ip_name_lookup(false);

        let uses_files = component
            .component_type()
            .imports(component.engine())
            .any(|(name, _)| name.starts_with("wasi:filesystem/preopens"));
        let scratch = uses_files.then(|| shared.services.scratch.folder()).transpose()?;
        if let Some(folder) = &scratch {
            wasi.preopened_dir(folder.path(), SCRATCH_FOLDER, FsPerms::ReadWrite)?;
        }
        Ok(Self {
            allowance: Allowance::new(&shared.limits),
            plugin,
            shared,
            call: Call::default(),
            printed,
            held_bytes: 0,
            wasi: wasi.build(),
            table: ResourceTable::new(),
            _scratch: scratch,
        })
    }

    fn check_access(&self, needed: Access) -> Result<()> {
        let is_enough = self.call.access == Access::Full || self.call.access == needed;
        ensure!(is_enough, "the plugin {} cannot do that while it is only checking", self.plugin.name());
        Ok(())
    }

    /// For capabilities whose scope is a name, or that have none.
    fn require(&self, capability: Capability, scope: &str) -> Result<()> {
        self.check_access(Access::Look)?;
        if self.plugin.may(capability, scope) { Ok(()) } else { Err(self.plugin.refusal(capability, scope)) }
    }

    fn payload(&self, handle: &Resource<Payload>) -> Result<&Payload> {
        Ok(self.table.get(handle)?)
    }

    fn blob(&self, handle: &Resource<Payload>) -> Result<Blob> {
        self.payload(handle)?.blob()
    }

    fn hand_out<T: Send + 'static, E: From<Error>>(&mut self, value: Result<T>) -> Result<Resource<T>, E> {
        Ok(self.table.push(value?).map_err(Error::new)?)
    }
}

impl WasiView for State {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.wasi, table: &mut self.table }
    }
}

impl crate::bindings::davit::plugin::types::Host for State {}
