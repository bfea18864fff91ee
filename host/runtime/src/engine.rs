//! Compiling and linking, each at most once per command and only when a plugin is first called.

use std::collections::HashMap;
use std::path::Path;
use std::thread;
use std::time::Duration;

use anyhow::Result;
use rustix::process::{Resource, getrlimit};
use wasmtime::component::{HasSelf, InstancePre, Linker};
use wasmtime::{Config, Engine};

use crate::bindings::Everything;
use crate::capabilities::State;
use crate::{Plugin, cache};

/// How often running plugin code is made to look at its limits.
const TICK: Duration = Duration::from_millis(20);
/// Enough for templates that include each other a thousand deep. Only what is touched takes memory.
const STACK_BYTES: usize = 8 << 20;

pub struct Loader {
    linker: Linker<State>,
    loaded: HashMap<usize, InstancePre<State>>,
}

fn config() -> Config {
    let mut config = Config::new();
    config.epoch_interruption(true).max_wasm_stack(STACK_BYTES).async_stack_size(STACK_BYTES + (2 << 20));
    // Reserving 4 GiB of addresses per plugin saves bounds checks, but `ulimit -v` forbids it.
    if getrlimit(Resource::As).current.is_some() {
        config.memory_reservation(0).memory_reservation_for_growth(4 << 20).memory_guard_size(64 << 10);
    }
    config
}

impl Loader {
    pub fn new() -> Result<Self> {
        let engine = Engine::new(&config())?;
        let mut linker = Linker::new(&engine);
        wasmtime_wasi::p2::add_to_linker_async(&mut linker)?;
        Everything::add_to_linker::<_, HasSelf<_>>(&mut linker, |state| state)?;

        let weak = engine.weak();
        thread::Builder::new().spawn(move || {
            while weak.upgrade().map(|engine| engine.increment_epoch()).is_some() {
                thread::sleep(TICK);
            }
        })?;
        Ok(Self { linker, loaded: HashMap::new() })
    }

    pub fn load(&mut self, plugin: &Plugin, cache: Option<&Path>) -> Result<InstancePre<State>> {
        if let Some(loaded) = self.loaded.get(&plugin.identity()) {
            return Ok(loaded.clone());
        }
        let component = cache::compile(self.linker.engine(), plugin, cache)?;
        let loaded = self.linker.instantiate_pre(&component)?;
        self.loaded.insert(plugin.identity(), loaded.clone());
        Ok(loaded)
    }
}
