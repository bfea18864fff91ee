//! The one way in which any plugin is called.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Error, Result, anyhow, bail};
use davit_base::{Hint, interrupt, lock};
use tracing::{debug, warn};

use crate::bindings::PluginError;
use crate::call::{Access, Call, NestedCalls, TimeLimit, ToolCall};
use crate::command::CommandState;
use crate::crash::last_lines;
use crate::grant::Capability;
use crate::instance::Instance;
use crate::limits::CallTimer;
use crate::loader::Loader;
use crate::plugin::Plugin;
use crate::store::StoreData;

/// Calls plugins, and keeps their instances for the next call.
pub struct Invoker {
    pub command: Arc<CommandState>,
    compile_cache: Option<PathBuf>,
    /// The loader is made for the first call, so a command that calls no plugin needs no engine.
    loader: Mutex<Option<Loader>>,
    /// The instances that no call is using, by `Plugin::identity`. `None` once the command is over.
    idle: Mutex<Option<HashMap<usize, Vec<Instance>>>>,
}

impl Invoker {
    pub fn new(command: Arc<CommandState>, compile_cache: Option<PathBuf>) -> Self {
        Self {
            command,
            compile_cache,
            loader: Mutex::default(),
            idle: Mutex::new(Some(HashMap::new())),
        }
    }

    /// Runs `invoke` on an instance of the call's plugin, until it returns, runs out of time or is
    /// interrupted.
    ///
    /// An instance that trapped or was cancelled is dropped, and with it any program that it
    /// started. So is one that has printed, because the pipe for its output cannot be emptied.
    pub async fn call<T, E: PluginError>(
        self: &Arc<Self>,
        call: Call,
        invoke: impl AsyncFnOnce(&mut Instance) -> wasmtime::Result<Result<T, E>>,
    ) -> Result<T> {
        let plugin = call.plugin.clone();
        let name = plugin.name();
        if let Some(denial) = plugin.denial() {
            bail!("{denial}");
        }
        let mut instance = self
            .take_instance(&call)
            .with_context(|| format!("cannot load the plugin {name}"))?;
        let may_run_programs =
            call.access == Access::Full && plugin.scopes(Capability::Programs).next().is_some();
        let timeout = self.timeout(name, call.timer.clone(), call.time_limit);
        // This also replaces the grants, which may differ from those of the instance's last call.
        instance.store.data_mut().set_call(call);

        let outcome = interrupt::guard(async {
            tokio::select! {
                biased;
                returned = invoke(&mut instance) => Ok(returned),
                timed_out = timeout => timed_out,
            }
        })
        .await;
        if may_run_programs {
            self.command.placed.note_program();
        }
        let returned = outcome?.map_err(|trap| instance.explain(trap))?;
        let returned = returned.map_err(|failure| instance.locate(failure.into_error()));
        let printed = instance.printed();
        if printed.is_empty() {
            self.release_instance(&plugin, instance);
        } else if returned.is_err() {
            let printed = last_lines(&self.command.services.secrets.mask(&printed));
            warn!("the plugin {name} printed:\n{printed}");
        } else {
            debug!(plugin = name, "{printed}");
        }
        returned
    }

    /// Like [`Invoker::call`], but for blocking code, which may itself be serving another plugin's
    /// call. The plugin runs on the current thread, on a stack of its own.
    pub fn call_blocking<T, E: PluginError>(
        self: &Arc<Self>,
        call: Call,
        invoke: impl AsyncFnOnce(&mut Instance) -> wasmtime::Result<Result<T, E>>,
    ) -> Result<T> {
        self.block_on(self.call(call, invoke))
    }

    /// Runs a tool, and returns its output.
    pub async fn call_tool(
        self: &Arc<Self>,
        tool: ToolCall<'_>,
        time_limit: TimeLimit,
    ) -> Result<Vec<u8>> {
        let call = Call::new(tool.plugin, tool.scope, tool.access).with_time_limit(time_limit);
        self.call(call, async |it| {
            it.tool()
                .await?
                .call_run(&mut it.store, tool.command, &tool.arguments)
                .await
        })
        .await
    }

    /// Drops the idle instances, and refuses all further calls. Each instance refers to the
    /// invoker, so neither would be dropped otherwise.
    pub fn close(&self) {
        let idle = lock(&self.idle).take();
        drop(idle);
    }

    /// Waits for a call. A panic in it becomes an error, so that the calling plugin can clean up.
    pub fn block_on<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        catch_unwind(AssertUnwindSafe(|| self.command.executor.block_on(call)))
            .unwrap_or_else(|_| Err(anyhow!("a plugin's thread failed")))
    }

    /// Fails when the call's time is up, and never succeeds.
    async fn timeout<T>(&self, plugin: &str, timer: CallTimer, time_limit: TimeLimit) -> Result<T> {
        let explain = |timed_out, limit| {
            Error::new(timed_out).context(format!("the plugin {plugin} took over {limit:?}"))
        };
        match time_limit {
            TimeLimit::Standard => {
                let limit = self.command.limits.call;
                Err(explain(timer.expire_without_transfers(limit).await, limit))
                    .hint("raise --timeout")
            }
            TimeLimit::Exactly(limit) => Err(explain(timer.expire(limit).await, limit)),
            TimeLimit::Unlimited => std::future::pending().await,
        }
    }

    /// Takes an idle instance of `plugin`, or makes one. A nested call of the same plugin therefore
    /// gets a second instance, and never waits for the first.
    fn take_instance(self: &Arc<Self>, call: &Call) -> Result<Instance> {
        let plugin = &call.plugin;
        if call.can_share_instance()
            && let Some(instance) = self.take_idle(plugin)?
        {
            return Ok(instance);
        }
        let prepared = match &mut *lock(&self.loader) {
            Some(loader) => loader,
            none => none.insert(Loader::new()?),
        }
        .load(plugin, self.compile_cache.as_deref())
        // The type check says better than the linker what is wrong.
        .or_else(|error| plugin.check_types().and(Err(error)))?;
        let nested: Box<dyn NestedCalls> = Box::new(self.clone());
        let data = StoreData::new(call, prepared.component(), self.command.clone(), nested)?;
        Ok(Instance::new(prepared, data))
    }

    fn take_idle(&self, plugin: &Plugin) -> Result<Option<Instance>> {
        let mut idle = lock(&self.idle);
        let idle = idle.as_mut().context("the command is over")?;
        Ok(idle.get_mut(&plugin.identity()).and_then(Vec::pop))
    }

    /// Keeps an instance whose call has returned, unless it was made for that call alone.
    fn release_instance(&self, plugin: &Arc<Plugin>, mut instance: Instance) {
        if !instance.store.data().call.can_share_instance() {
            return;
        }
        instance.store.data_mut().set_call(Call::idle(plugin));
        if let Some(idle) = &mut *lock(&self.idle) {
            idle.entry(plugin.identity()).or_default().push(instance);
        }
    }
}
