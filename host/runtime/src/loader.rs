//! Compiles and links each plugin, at most once per command and only when it is first called.

use std::collections::HashMap;
use std::path::Path;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::process::{Resource, getrlimit};
use wasmtime::component::{InstancePre, Linker};
use wasmtime::{Config, Engine};

use crate::compile_cache;
use crate::plugin::Plugin;
use crate::store::{self, StoreData};

/// How often running plugin code stops to have its limits checked.
const TICK: Duration = Duration::from_millis(20);
/// The stack of a plugin's own code. It is enough for templates that include each other a thousand
/// deep. Only the part that is touched takes memory.
const WASM_STACK_BYTES: usize = 8 << 20;
/// How much of an instance's stack is always left for host functions.
const HOST_STACK_BYTES: usize = 2 << 20;

pub struct Loader {
    linker: Linker<StoreData>,
    /// Whether `wasi:http` is linked. That takes time, so it waits for a plugin that imports it.
    has_http: bool,
    /// The linked plugins, by `Plugin::identity`.
    loaded: HashMap<usize, InstancePre<StoreData>>,
}

fn config() -> Config {
    let mut config = Config::new();
    config.epoch_interruption(true);
    // Only native debuggers read these tables; wasmtime walks a plugin's stack without them. The
    // static binary's unwinder takes quadratic time to release them, which delays each exit.
    config.native_unwind_info(false);
    config
        .max_wasm_stack(WASM_STACK_BYTES)
        .async_stack_size(WASM_STACK_BYTES + HOST_STACK_BYTES);
    // Reserving 4 GiB of addresses per plugin saves bounds checks, but `ulimit -v` forbids it.
    if getrlimit(Resource::As).current.is_some() {
        config
            .memory_reservation(0)
            .memory_reservation_for_growth(4 << 20)
            .memory_guard_size(64 << 10);
    }
    config
}

/// Writes the compiled code of `plugins` into `folder`, for any machine of this architecture. davit
/// uses it if `folder` is `lib/davit` beside the folder of its binary.
pub fn compile_ahead<'a>(plugins: impl Iterator<Item = &'a Plugin>, folder: &Path) -> Result<()> {
    let mut config = config();
    // Naming the target keeps the compiler from using what only this processor has.
    config.target(&target_lexicon::HOST.to_string())?;
    let engine = Engine::new(&config)?;
    for plugin in plugins {
        compile_cache::ship(&engine, plugin, folder)
            .with_context(|| format!("cannot compile the plugin {}", plugin.name()))?;
    }
    Ok(())
}

impl Loader {
    pub fn new() -> Result<Self> {
        let engine = Engine::new(&config())?;
        let mut linker = Linker::new(&engine);
        store::add_to_linker(&mut linker)?;

        // This thread ends when the engine is dropped.
        let weak = engine.weak();
        thread::Builder::new().spawn(move || {
            while weak
                .upgrade()
                .map(|engine| engine.increment_epoch())
                .is_some()
            {
                thread::sleep(TICK);
            }
        })?;
        Ok(Self {
            linker,
            has_http: false,
            loaded: HashMap::new(),
        })
    }

    pub fn load(
        &mut self,
        plugin: &Plugin,
        cache: Option<&Path>,
    ) -> Result<InstancePre<StoreData>> {
        if let Some(loaded) = self.loaded.get(&plugin.identity()) {
            return Ok(loaded.clone());
        }
        let component = compile_cache::compile(self.linker.engine(), plugin, cache)?;
        let imports_http = (component.component_type())
            .imports(component.engine())
            .any(|(name, _)| name.starts_with("wasi:http/"));
        if imports_http && !self.has_http {
            wasmtime_wasi_http::p2::add_only_http_to_linker_async(&mut self.linker)?;
            self.has_http = true;
        }
        if plugin.manifest.wasi_access {
            store::add_host_files_to_linker(&mut self.linker)?;
        }
        let loaded = self.linker.instantiate_pre(&component)?;
        self.loaded.insert(plugin.identity(), loaded.clone());
        Ok(loaded)
    }
}
