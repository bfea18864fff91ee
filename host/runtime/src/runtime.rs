//! The calls of kinds and actions.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use davit_base::{Secrets, Services};
use davit_cluster::Cluster;
use davit_definition::as_text;
use davit_placement::Phase;
use davit_registry::Registries;
use davit_state::{Destinations, Given};
use serde_json::{Map, Value};

use crate::bindings::Failure;
use crate::bindings::davit::plugin::types as wit;
use crate::capabilities::Access;
use crate::shared::{Shared, Time};
use crate::{Catalog, Claimed, Limits, Plugin, Problem, Scope, Settings};

#[derive(Clone, Debug, Default)]
pub struct RuntimeOptions {
    pub limits: Limits,
    /// Where compiled plugins are kept.
    pub cache: Option<PathBuf>,
    /// The folder of the database of placed files.
    pub state: Option<PathBuf>,
    pub network: davit_net::Options,
    pub registries: davit_registry::Options,
    /// Where images go instead of the cluster's registry.
    pub registry: Option<Given>,
    /// Where repositories go instead of the cluster's git server.
    pub git_server: Option<Given>,
    /// The command's flags that plugins may read, by their long names.
    pub flags: Map<String, Value>,
}

pub struct Runtime {
    pub(crate) shared: Arc<Shared>,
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

#[derive(Debug)]
pub struct Creation {
    /// The block's new value, if the built package needs another one.
    pub value: Option<Value>,
    pub note: Option<Value>,
}

impl Block<'_> {
    /// An empty list has nothing to deploy, and a connected deploy nothing to mirror.
    pub fn needs_cluster(&self, is_connected: bool) -> bool {
        let claim = self.owner.claim;
        let is_sent = |item: &Value| {
            claim.mirrors_key.as_ref().is_none_or(|key| item.get(key).is_some_and(|set| set != false))
        };
        let needs = |item| claim.cluster || (claim.mirrors.is_some() && !is_connected && is_sent(item));
        self.value.as_array().map_or_else(|| needs(self.value), |items| items.iter().any(needs))
    }

    fn time(&self) -> Time {
        if self.owner.claim.keeps_time { Time::Unlimited } else { Time::Standard }
    }

    pub(crate) fn wire(&self) -> wit::Block {
        wit::Block { key: self.owner.claim.key.clone(), value: self.value.to_string() }
    }

    pub(crate) fn parse(&self, json: Option<String>) -> Result<Option<Value>> {
        let value = json.as_deref().map(serde_json::from_str).transpose();
        value.with_context(|| {
            format!("the plugin {} returned text that is not JSON", self.owner.plugin.name())
        })
    }
}

impl Output {
    /// The whole, and each piece of text in it, since any part may be given to a variable.
    fn conceal(value: &Value, secrets: &Secrets) {
        secrets.add(&as_text(value));
        let parts = value.as_array().into_iter().flatten();
        let parts = parts.chain(value.as_object().into_iter().flat_map(Map::values));
        parts
            .filter(|it| it.is_string() || it.is_array() || it.is_object())
            .for_each(|it| Self::conceal(it, secrets));
    }
}

impl Runtime {
    /// It must be made within a multi-threaded tokio runtime.
    pub fn new(catalog: Catalog, services: Services, options: RuntimeOptions) -> Self {
        Self { shared: Shared::new(catalog, services, options) }
    }

    pub fn catalog(&self) -> &Catalog {
        self.shared.catalogs.current()
    }

    /// For the plugins that a package brings, and the grants that they get.
    pub fn use_catalog(&self, catalog: Catalog) {
        self.shared.catalogs.succeed(catalog);
    }

    /// The folder above all workspaces, if a plugin has used its own.
    pub fn workspaces(&self) -> Option<PathBuf> {
        self.shared.workspaces()
    }

    pub fn registries(&self) -> &Arc<Registries> {
        &self.shared.registries
    }

    pub fn cluster(&self) -> &Arc<Cluster> {
        &self.shared.cluster
    }

    pub fn destinations(&self) -> &Destinations {
        &self.shared.destinations
    }

    /// The URL of where images go. [`Runtime::registries`] then has its login.
    pub async fn registry(&self) -> Result<String> {
        self.shared.registry().await
    }

    /// `###ZARF_TEMP###`.
    pub fn temp(&self) -> Result<PathBuf> {
        self.shared.temp()
    }

    pub fn limits(&self) -> &Limits {
        &self.shared.limits
    }

    pub fn services(&self) -> &Services {
        &self.shared.services
    }

    pub fn network(&self) -> &davit_net::Client {
        &self.shared.network
    }

    pub async fn validate_kind(&self, block: Block<'_>, scope: &Scope) -> Result<Vec<Problem>> {
        let time = Time::Exactly(self.shared.limits.compute);
        self.shared
            .call(block.owner.plugin, scope, Access::None, time, async |it| {
                it.kind().await?.call_validate(&mut it.store, &block.wire()).await.map(Ok::<_, Failure>)
            })
            .await
    }

    pub async fn create(&self, block: Block<'_>, scope: &Scope) -> Result<Creation> {
        let done = self.shared.call(block.owner.plugin, scope, Access::Full, Time::Standard, async |it| {
            it.kind().await?.call_create(&mut it.store, &block.wire()).await
        });
        let done = done.await?;
        Ok(Creation { value: block.parse(done.value)?, note: block.parse(done.note)? })
    }

    pub async fn finish(&self, plugin: &Arc<Plugin>, notes: &[Value], scope: &Scope) -> Result<()> {
        let notes: Vec<_> = notes.iter().map(Value::to_string).collect();
        self.shared
            .call(plugin, scope, Access::Full, Time::Standard, async |it| {
                it.kind().await?.call_finish(&mut it.store, &notes).await
            })
            .await
    }

    pub async fn images(&self, block: Block<'_>, scope: &Scope) -> Result<Vec<String>> {
        self.shared
            .call(block.owner.plugin, scope, Access::Look, Time::Standard, async |it| {
                it.kind().await?.call_images(&mut it.store, &block.wire()).await
            })
            .await
    }

    pub async fn mirror(&self, block: Block<'_>, scope: &Scope) -> Result<()> {
        self.shared
            .call(block.owner.plugin, scope, Access::Full, Time::Standard, async |it| {
                it.kind().await?.call_mirror(&mut it.store, &block.wire()).await
            })
            .await
    }

    pub async fn preflight_kind(&self, block: Block<'_>, scope: &Scope) -> Result<()> {
        let scope = &self.scope_for_kind(block, Phase::Preflight, scope)?;
        self.shared
            .call(block.owner.plugin, scope, Access::Look, Time::Standard, async |it| {
                it.kind().await?.call_preflight(&mut it.store, &block.wire()).await
            })
            .await
    }

    pub async fn deploy(&self, block: Block<'_>, state: Option<&Value>, scope: &Scope) -> Result<Deployment> {
        let scope = &self.scope_for_kind(block, Phase::Deploy, scope)?;
        let state = state.map(Value::to_string);
        let done = self.shared.call(block.owner.plugin, scope, Access::Full, block.time(), async |it| {
            it.kind().await?.call_deploy(&mut it.store, &block.wire(), state.as_ref()).await
        });
        let done = done.await?;
        Ok(Deployment { outputs: self.outputs(block, done.outputs)?, state: block.parse(done.state)? })
    }

    pub async fn remove(&self, block: Block<'_>, state: Option<&Value>, scope: &Scope) -> Result<()> {
        let scope = &self.scope_for_kind(block, Phase::Remove, scope)?;
        let state = state.map(Value::to_string);
        self.shared
            .call(block.owner.plugin, scope, Access::Full, block.time(), async |it| {
                it.kind().await?.call_remove(&mut it.store, &block.wire(), state.as_ref()).await
            })
            .await
    }

    pub async fn validate_action(&self, block: Block<'_>, scope: &Scope) -> Result<Vec<Problem>> {
        let time = Time::Exactly(self.shared.limits.compute);
        self.shared
            .call(block.owner.plugin, scope, Access::None, time, async |it| {
                it.runner().await?.call_validate(&mut it.store, &block.wire()).await.map(Ok::<_, Failure>)
            })
            .await
    }

    pub async fn preflight_action(&self, block: Block<'_>, scope: &Scope) -> Result<()> {
        self.shared
            .call(block.owner.plugin, scope, Access::Look, Time::Standard, async |it| {
                it.runner().await?.call_preflight(&mut it.store, &block.wire()).await
            })
            .await
    }

    /// One attempt. When `limit` passes, the error holds a [`crate::TimedOut`].
    pub async fn run(
        &self,
        block: Block<'_>,
        settings: &Settings,
        limit: Option<Duration>,
        scope: &Scope,
    ) -> Result<Vec<Output>> {
        let scope = &self.scope_for_action(block, scope)?;
        let time = limit.map_or(Time::Unlimited, Time::Exactly);
        let outputs = self.shared.call(block.owner.plugin, scope, Access::Full, time, async |it| {
            it.runner().await?.call_run(&mut it.store, &block.wire(), settings).await
        });
        self.outputs(block, outputs.await?)
    }

    fn outputs(&self, block: Block, outputs: Vec<wit::Output>) -> Result<Vec<Output>> {
        let convert = |wit::Output { name, value, sensitive }| {
            let output = Output { name, value: block.parse(Some(value))?.unwrap_or_default(), sensitive };
            if sensitive {
                Output::conceal(&output.value, &self.services().secrets);
            }
            Ok(output)
        };
        outputs.into_iter().map(convert).collect()
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        self.shared.close();
    }
}
