//! One running plugin, and what to say when it goes wrong.

use anyhow::Error;
use davit_base::hinted;
use tracing::debug;
use wasmtime::component::InstancePre;
use wasmtime::{Store, Trap, UpdateDeadline};

use crate::bindings::exports::davit::plugin::{backend, expander, inspector, kind, runner, tool};
use crate::capabilities::{MAX_NOTES_BYTES, MAX_PRINTED_BYTES, State};
use crate::limits::Exceeded;

/// The most that WASI writes at once without asking how much room there is.
const WRITE_BYTES: usize = 4096;

pub struct Instance {
    pub store: Store<State>,
    prepared: InstancePre<State>,
    running: Option<wasmtime::component::Instance>,
}

impl Instance {
    /// No code of the plugin runs yet, so that its start-up counts as part of the first call.
    pub fn new(prepared: InstancePre<State>, state: State) -> Self {
        let mut store = Store::new(prepared.engine(), state);
        // Notes are the most that one call hands over, and wasmtime's own limit would come before theirs.
        store.set_hostcall_fuel(MAX_NOTES_BYTES + (16 << 20));
        store.limiter(|state| &mut state.allowance);
        store.call_hook(|mut store, hook| {
            store.data_mut().call.compute.run(hook.exiting_host());
            Ok(())
        });
        store.epoch_deadline_callback(|store| {
            let State { call, shared, .. } = store.data();
            if call.compute.elapsed() <= shared.limits.compute {
                // Yielding lets a deadline or an interrupt end the call.
                return Ok(UpdateDeadline::Yield(1));
            }
            let what = format!("ran for {:?} without finishing", shared.limits.compute);
            Err(Exceeded {
                what,
                hint: "it may be in an endless loop; if it is only slow, raise --plugin-time",
            }
            .into())
        });
        Self { store, prepared, running: None }
    }

    async fn start(&mut self) -> wasmtime::Result<wasmtime::component::Instance> {
        self.store.set_epoch_deadline(1);
        match self.running {
            Some(running) => Ok(running),
            None => Ok(*self.running.insert(self.prepared.instantiate_async(&mut self.store).await?)),
        }
    }

    pub async fn kind(&mut self) -> wasmtime::Result<kind::Guest> {
        let running = self.start().await?;
        kind::GuestIndices::new(&self.prepared)?.load(&mut self.store, &running)
    }

    pub async fn runner(&mut self) -> wasmtime::Result<runner::Guest> {
        let running = self.start().await?;
        runner::GuestIndices::new(&self.prepared)?.load(&mut self.store, &running)
    }

    pub async fn expander(&mut self) -> wasmtime::Result<expander::Guest> {
        let running = self.start().await?;
        expander::GuestIndices::new(&self.prepared)?.load(&mut self.store, &running)
    }

    pub async fn backend(&mut self) -> wasmtime::Result<backend::Guest> {
        let running = self.start().await?;
        backend::GuestIndices::new(&self.prepared)?.load(&mut self.store, &running)
    }

    pub async fn inspector(&mut self) -> wasmtime::Result<inspector::Guest> {
        let running = self.start().await?;
        inspector::GuestIndices::new(&self.prepared)?.load(&mut self.store, &running)
    }

    pub async fn tool(&mut self) -> wasmtime::Result<tool::Guest> {
        let running = self.start().await?;
        tool::GuestIndices::new(&self.prepared)?.load(&mut self.store, &running)
    }

    /// What the plugin wrote to its standard output and error.
    pub fn printed(&self) -> String {
        String::from_utf8_lossy(&self.store.data().printed.contents()).trim().to_owned()
    }

    pub fn explain(&self, error: wasmtime::Error) -> Error {
        let name = self.store.data().plugin.name();
        debug!(plugin = name, "{error:?}");
        if let Some(Exceeded { what, hint }) = error.downcast_ref() {
            return hinted(format!("the plugin {name} {what}"), *hint);
        }
        // A write that does not fit traps in the host, or makes the plugin panic with no room to say so.
        if self.store.data().printed.contents().len() + WRITE_BYTES > MAX_PRINTED_BYTES {
            let mebibytes = MAX_PRINTED_BYTES >> 20;
            return Error::msg(format!("the plugin {name} printed more than {mebibytes} MiB in one call"));
        }
        let cause =
            error.downcast_ref::<Trap>().map_or_else(|| error.root_cause().to_string(), Trap::to_string);
        let printed = self.printed();
        let last_words = printed.lines().rfind(|line| !line.is_empty() && !line.starts_with("note: "));
        let detail =
            last_words.filter(|line| line.len() <= 1000).map(|line| format!("{line}: ")).unwrap_or_default();
        hinted(format!("the plugin {name} crashed: {detail}{cause}"), "--log-level debug shows where")
    }
}
