//! One running plugin: its limits, its exports, and the errors that explain a trap.

use anyhow::Error;
use davit_base::{BlockPlace, hinted, located};
use tracing::debug;
use wasmtime::component::InstancePre;
use wasmtime::{Store, Trap, UpdateDeadline};

use crate::bindings::exports::davit::plugin as wit;
use crate::capabilities::context::MAX_NOTES_BYTES;
use crate::crash::describe_crash;
use crate::limits::{LimitExceeded, MAX_PRINTED_BYTES};
use crate::store::StoreData;

/// The most that WASI writes at once without asking how much room there is.
const WRITE_BYTES: usize = 4096;

pub struct Instance {
    pub store: Store<StoreData>,
    prepared: InstancePre<StoreData>,
    running: Option<wasmtime::component::Instance>,
}

/// Gives [`Instance`] a method for each exported interface, which starts the plugin if need be.
macro_rules! exports {
    ($($interface:ident),*) => {
        impl Instance {
            $(pub async fn $interface(&mut self) -> wasmtime::Result<wit::$interface::Guest> {
                let running = self.start().await?;
                wit::$interface::GuestIndices::new(&self.prepared)?.load(&mut self.store, &running)
            })*
        }
    };
}

exports!(
    backend,
    chart_renderer,
    expander,
    image_lister,
    inspector,
    key_service,
    kind,
    release_manager,
    reviewer,
    runner,
    sbom_scanner,
    stripper,
    subcommand,
    summarizer,
    template_engine,
    tool,
    waiter
);

impl Instance {
    /// Runs none of the plugin's code yet, so that its start-up counts as part of the first call.
    pub fn new(prepared: InstancePre<StoreData>, data: StoreData) -> Self {
        let mut store = Store::new(prepared.engine(), data);
        // Notes are the largest argument of any host function. wasmtime's default limit on
        // arguments is lower than theirs.
        store.set_hostcall_fuel(MAX_NOTES_BYTES + (16 << 20));
        store.limiter(|data| &mut data.memory);
        store.call_hook(|mut store, hook| {
            let compute_time = &mut store.data_mut().compute_time;
            if hook.exiting_host() {
                compute_time.start();
            } else {
                compute_time.stop();
            }
            Ok(())
        });
        store.epoch_deadline_callback(|store| {
            let data = store.data();
            let limit = data.command.limits.compute;
            // A command's work grows with its input, and the operator can interrupt it.
            if data.call.has_stdio || data.compute_time.elapsed() <= limit {
                // Yielding lets a deadline or an interrupt end the call.
                return Ok(UpdateDeadline::Yield(1));
            }
            let what = format!("ran for {limit:?} without finishing");
            Err(LimitExceeded {
                what,
                hint: "it may be in an endless loop; if it is only slow, raise --plugin-time",
            }
            .into())
        });
        Self {
            store,
            prepared,
            running: None,
        }
    }

    async fn start(&mut self) -> wasmtime::Result<wasmtime::component::Instance> {
        self.store.set_epoch_deadline(1);
        match self.running {
            Some(running) => Ok(running),
            None => Ok(*self
                .running
                .insert(self.prepared.instantiate_async(&mut self.store).await?)),
        }
    }

    /// Returns what the plugin wrote to its standard output and error.
    pub fn printed(&self) -> String {
        String::from_utf8_lossy(&self.store.data().printed.contents())
            .trim()
            .to_owned()
    }

    /// Turns a trap into an error for the operator.
    pub fn explain(&self, error: wasmtime::Error) -> Error {
        let name = self.store.data().call.plugin.name();
        debug!(plugin = name, "{error:?}");
        if let Some(LimitExceeded { what, hint }) = error.downcast_ref() {
            return hinted(format!("the plugin {name} {what}"), *hint);
        }
        // A write that does not fit either traps in the host, or makes the plugin panic with no
        // room left for the message.
        if self.store.data().printed.contents().len() + WRITE_BYTES > MAX_PRINTED_BYTES {
            let mebibytes = MAX_PRINTED_BYTES >> 20;
            return Error::msg(format!(
                "the plugin {name} printed more than {mebibytes} MiB in one call"
            ));
        }
        // An export of the wrong type fails in the host, without a trap.
        if !error.is::<Trap>()
            && let Err(mismatch) = self.store.data().call.plugin.check_types()
        {
            return mismatch.context(format!("cannot load the plugin {name}"));
        }
        let secrets = &self.store.data().command.services.secrets;
        let description = describe_crash(&error, &secrets.mask(&self.printed()));
        Error::msg(format!("the plugin {name} crashed: {description}"))
    }

    /// Adds to the plugin's failure the place in its block that it has tied that failure to.
    pub fn locate(&self, failure: Error) -> Error {
        let StoreData { call, blame, .. } = self.store.data();
        let (Some(block), Some(blame)) = (&call.block, blame) else {
            return failure;
        };
        if !failure.to_string().contains(&blame.message) {
            return failure;
        }
        let place = BlockPlace {
            component: call.scope.component.clone(),
            key: block.key.clone(),
            value: block.value.clone(),
            pointer: blame.pointer.clone(),
        };
        located(place, failure)
    }
}
