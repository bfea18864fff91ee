//! Calling plugins, within their limits.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Error, Result};
use davit_base::{Hint, Services, interrupt};
use serde_json::Value;
use tracing::debug;

use crate::bindings::Failure;
use crate::bindings::davit::plugin::types as wit;
use crate::capabilities::{Access, Call, Shared, State, lock};
use crate::engine::Loader;
use crate::instance::Instance;
use crate::{Catalog, Claimed, Limits, Plugin, Problem, Scope, Settings, TimedOut};

#[derive(Clone, Debug, Default)]
pub struct RuntimeOptions {
    pub limits: Limits,
    /// Where compiled plugins are kept.
    pub cache: Option<PathBuf>,
    pub network: davit_net::Options,
}

pub struct Runtime {
    catalog: Catalog,
    cache: Option<PathBuf>,
    shared: Arc<Shared>,
    loader: Mutex<Option<Loader>>,
    /// By plugin name. An instance is here only while no call is using it.
    idle: Mutex<HashMap<String, Instance>>,
}

/// A block of the definition, and the plugin that claims it.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    pub owner: Claimed<'a>,
    pub value: &'a Value,
}

#[derive(Debug)]
pub struct Output {
    pub name: String,
    pub value: Value,
    pub sensitive: bool,
}

#[derive(Debug)]
pub struct Deployment {
    pub outputs: Vec<Output>,
    pub state: Option<Value>,
}

#[derive(Clone, Copy)]
enum Time {
    /// The runtime's limit for a call.
    Standard,
    Exactly(Duration),
    Unlimited,
}

impl Block<'_> {
    fn wire(&self) -> wit::Block {
        wit::Block { key: self.owner.claim.key.clone(), value: self.value.to_string() }
    }

    fn parse(&self, json: Option<String>) -> Result<Option<Value>> {
        let value = json.as_deref().map(serde_json::from_str).transpose();
        value.with_context(|| {
            format!("the plugin {} returned text that is not JSON", self.owner.plugin.name())
        })
    }
}

impl Output {
    /// Text as it is, and anything else as JSON.
    pub fn text(&self) -> String {
        self.value.as_str().map_or_else(|| self.value.to_string(), String::from)
    }
}

impl Runtime {
    pub fn new(catalog: Catalog, services: Services, options: RuntimeOptions) -> Self {
        let shared = Shared::new(services, options.limits, davit_net::Client::new(options.network));
        Self {
            catalog,
            cache: options.cache,
            shared: shared.into(),
            loader: Mutex::default(),
            idle: Mutex::default(),
        }
    }

    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    pub fn services(&self) -> &Services {
        &self.shared.services
    }

    pub fn network(&self) -> &davit_net::Client {
        &self.shared.network
    }

    pub async fn validate_kind(&self, block: Block<'_>, scope: &Scope) -> Result<Vec<Problem>> {
        let time = Time::Exactly(self.shared.limits.compute);
        self.call(block.owner.plugin, scope, Access::None, time, async |it| {
            it.kind().await?.call_validate(&mut it.store, &block.wire()).await.map(Ok)
        })
        .await
    }

    /// Returns the block's new value, if the built package needs another one.
    pub async fn create(&self, block: Block<'_>, scope: &Scope) -> Result<Option<Value>> {
        let value = self.call(block.owner.plugin, scope, Access::Full, Time::Standard, async |it| {
            it.kind().await?.call_create(&mut it.store, &block.wire()).await
        });
        block.parse(value.await?)
    }

    pub async fn finish(&self, plugin: &Arc<Plugin>, blocks: &[Block<'_>], scope: &Scope) -> Result<()> {
        let blocks: Vec<_> = blocks.iter().map(Block::wire).collect();
        self.call(plugin, scope, Access::Full, Time::Standard, async |it| {
            it.kind().await?.call_finish(&mut it.store, &blocks).await
        })
        .await
    }

    pub async fn preflight_kind(&self, block: Block<'_>, scope: &Scope) -> Result<()> {
        self.call(block.owner.plugin, scope, Access::Look, Time::Standard, async |it| {
            it.kind().await?.call_preflight(&mut it.store, &block.wire()).await
        })
        .await
    }

    pub async fn deploy(&self, block: Block<'_>, state: Option<&Value>, scope: &Scope) -> Result<Deployment> {
        let state = state.map(Value::to_string);
        let done = self.call(block.owner.plugin, scope, Access::Full, Time::Standard, async |it| {
            it.kind().await?.call_deploy(&mut it.store, &block.wire(), state.as_ref()).await
        });
        let done = done.await?;
        Ok(Deployment { outputs: self.outputs(block, done.outputs)?, state: block.parse(done.state)? })
    }

    pub async fn remove(&self, block: Block<'_>, state: Option<&Value>, scope: &Scope) -> Result<()> {
        let state = state.map(Value::to_string);
        self.call(block.owner.plugin, scope, Access::Full, Time::Standard, async |it| {
            it.kind().await?.call_remove(&mut it.store, &block.wire(), state.as_ref()).await
        })
        .await
    }

    pub async fn validate_action(&self, block: Block<'_>, scope: &Scope) -> Result<Vec<Problem>> {
        let time = Time::Exactly(self.shared.limits.compute);
        self.call(block.owner.plugin, scope, Access::None, time, async |it| {
            it.runner().await?.call_validate(&mut it.store, &block.wire()).await.map(Ok)
        })
        .await
    }

    pub async fn preflight_action(&self, block: Block<'_>, scope: &Scope) -> Result<()> {
        self.call(block.owner.plugin, scope, Access::Look, Time::Standard, async |it| {
            it.runner().await?.call_preflight(&mut it.store, &block.wire()).await
        })
        .await
    }

    /// One attempt. When `limit` passes, the error holds a [`TimedOut`].
    pub async fn run(
        &self,
        block: Block<'_>,
        settings: &Settings,
        limit: Option<Duration>,
        scope: &Scope,
    ) -> Result<Vec<Output>> {
        let time = limit.map_or(Time::Unlimited, Time::Exactly);
        let outputs = self.call(block.owner.plugin, scope, Access::Full, time, async |it| {
            it.runner().await?.call_run(&mut it.store, &block.wire(), settings).await
        });
        self.outputs(block, outputs.await?)
    }

    fn outputs(&self, block: Block, outputs: Vec<wit::Output>) -> Result<Vec<Output>> {
        let convert = |wit::Output { name, value, sensitive }| {
            let output = Output { name, value: block.parse(Some(value))?.unwrap_or_default(), sensitive };
            if sensitive {
                self.services().secrets.add(&output.text());
            }
            Ok(output)
        };
        outputs.into_iter().map(convert).collect()
    }

    fn instance(&self, plugin: &Arc<Plugin>) -> Result<Instance> {
        if let Some(idle) = lock(&self.idle).remove(plugin.name()) {
            return Ok(idle);
        }
        let mut loader = lock(&self.loader);
        let loader = match &mut *loader {
            Some(loader) => loader,
            none => none.insert(Loader::new()?),
        };
        let prepared = loader.load(plugin, self.cache.as_deref())?;
        let state = State::new(plugin.clone(), self.shared.clone(), prepared.component())?;
        Ok(Instance::new(prepared, state))
    }

    /// An instance that trapped or ran out of time is dropped, and with it any program that it started.
    async fn call<T>(
        &self,
        plugin: &Arc<Plugin>,
        scope: &Scope,
        access: Access,
        time: Time,
        invoke: impl AsyncFnOnce(&mut Instance) -> wasmtime::Result<Result<T, Failure>>,
    ) -> Result<T> {
        let name = plugin.name();
        let mut instance = self.instance(plugin).with_context(|| format!("cannot load the plugin {name}"))?;
        let is_timed = !matches!(time, Time::Unlimited);
        let call = Call { scope: scope.clone(), access, is_timed, ..Call::default() };
        let watch = call.watch.clone();
        instance.store.data_mut().call = call;

        let late = |timed_out: TimedOut, limit| {
            Error::new(timed_out).context(format!("the plugin {name} took over {limit:?}"))
        };
        let expiry = async {
            let standard = self.shared.limits.call;
            match time {
                Time::Standard => {
                    Err(late(watch.expiry(standard, true).await, standard)).hint("raise --timeout")
                }
                Time::Exactly(limit) => Err(late(watch.expiry(limit, false).await, limit)),
                Time::Unlimited => std::future::pending().await,
            }
        };
        let answer = interrupt::guard(async {
            tokio::select! {
                biased;
                answer = invoke(&mut instance) => Ok(answer),
                expired = expiry => expired,
            }
        });
        let answer = answer.await?.map_err(|trap| instance.explain(trap))?;

        // The pipe for what a plugin prints cannot be emptied, so one that printed starts afresh.
        let printed = instance.printed();
        if printed.is_empty() {
            instance.store.data_mut().call = Call::default();
            lock(&self.idle).insert(name.into(), instance);
        } else {
            debug!(plugin = name, "{printed}");
        }
        answer.map_err(Failure::into_error)
    }
}
