//! How an init package joins a deploy.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, ensure};
use async_trait::async_trait;
use davit_archive::Archive;
use davit_base::lock;
use davit_definition::{Component, Package, PackageKind, Variables};
use davit_deploy::{DeployHooks, DeployOptions};
use davit_records::Records;
use davit_runtime::{Runtime, Scope};
use davit_state::State;
use serde_json::{Map, Value};
use tracing::warn;

use super::agent::await_agent;
use super::checks::{InjectorPlacement, check_init};
use super::injector::{Injection, start_injector, stop_injector};
use super::kept_variables::kept_variables;
use super::options::InitOptions;
use super::payload_backup::PayloadBackup;
use super::roles::{AGENT, SEED_REGISTRY, is_external};
use super::state::{install_state, plan_state};

/// Gives the cluster its state and its first registry, during the deploy of an init package.
pub struct InitHooks<'a> {
    runtime: &'a Runtime,
    records: &'a Records,
    options: InitOptions,
    /// Whether the command is `davit init`, which refuses any other kind of package.
    is_init_command: bool,
    /// Where the injector is to run, as the check of the cluster has found.
    placement: Mutex<InjectorPlacement>,
    is_injector_running: AtomicBool,
    /// Present while the seed registry of a cluster in proxy mode is being upgraded.
    payload_backup: Mutex<Option<PayloadBackup>>,
}

impl<'a> InitHooks<'a> {
    /// Returns the hooks for a command that takes any package. They apply only to an init package.
    pub fn for_any_package(runtime: &'a Runtime, records: &'a Records) -> Self {
        Self {
            runtime,
            records,
            options: InitOptions::default(),
            is_init_command: false,
            placement: Mutex::default(),
            is_injector_running: AtomicBool::new(false),
            payload_backup: Mutex::default(),
        }
    }

    /// Returns the hooks for `davit init`.
    pub fn for_init(runtime: &'a Runtime, records: &'a Records, options: InitOptions) -> Self {
        Self {
            options,
            is_init_command: true,
            ..Self::for_any_package(runtime, records)
        }
    }
}

#[async_trait(?Send)]
impl DeployHooks for InitHooks<'_> {
    fn applies_to(&self, package: &Package) -> bool {
        self.is_init_command || package.kind == PackageKind::ZarfInitConfig
    }

    fn check_options(&self, package: &Package, options: &DeployOptions) -> Result<()> {
        ensure!(
            package.kind == PackageKind::ZarfInitConfig,
            "{} is not an init package; use `package deploy`",
            package.metadata.name
        );
        ensure!(
            !options.connected,
            "an init package cannot be deployed with --connected"
        );
        ensure!(
            options.parallel.is_none() && !options.resume,
            "an init package is deployed whole, and in order"
        );
        Ok(())
    }

    async fn kept_variables(
        &self,
        package: &Package,
        options: &DeployOptions,
    ) -> BTreeMap<String, String> {
        kept_variables(self.runtime.services(), self.records, package, options).await
    }

    fn component_flags(&self, component: &Component) -> Map<String, Value> {
        let flag = match component.role() {
            // The injector serves the seed registry's images.
            SEED_REGISTRY => "no-img-push",
            // The agent's pod must start without the agent, so its image keeps its plain tag.
            AGENT => "no-img-checksum",
            _ => return Map::new(),
        };
        Map::from_iter([(flag.into(), true.into())])
    }

    async fn plan_state(
        &self,
        package: &Package,
        components: &[&Component],
        variables: &Variables,
    ) -> Result<Option<State>> {
        self.runtime.destinations().allow_missing_registry();
        let state = plan_state(self.runtime, components, &self.options).await?;
        let placement = check_init(
            self.runtime,
            package,
            components,
            &state,
            &self.options,
            variables,
        )
        .await?;
        *lock(&self.placement) = placement;
        Ok(Some(state))
    }

    fn waits_for_new_cluster(&self) -> bool {
        true
    }

    fn reason_to_skip(&self, component: &Component, state: &State) -> Option<&'static str> {
        is_external(component.role(), state).then_some("that server is outside the cluster")
    }

    async fn install_state(&self, state: &State) -> Result<()> {
        install_state(self.runtime, state).await
    }

    async fn before_component(
        &self,
        archive: &Archive,
        component: &Component,
        scope: &Scope,
        state: &mut State,
    ) -> Result<()> {
        if component.role() == SEED_REGISTRY {
            let backup = PayloadBackup::take(self.runtime, state).await?;
            *lock(&self.payload_backup) = backup;
            let placement = lock(&self.placement).clone();
            let injection = Injection {
                archive,
                component,
                scope,
                placement,
                port: self.options.injector_port,
            };
            start_injector(self.runtime, injection, state).await?;
            // In proxy mode, the injector stays as a part of the registry's release.
            let is_temporary = !state.registry_info.is_behind_proxy();
            self.is_injector_running
                .store(is_temporary, Ordering::Relaxed);
        }
        Ok(())
    }

    async fn after_component(&self, component: &Component) -> Result<()> {
        lock(&self.payload_backup).take();
        if component.role() == AGENT {
            await_agent(self.runtime).await?;
        }
        if self.is_injector_running.swap(false, Ordering::Relaxed) {
            stop_injector(self.runtime).await?;
        }
        Ok(())
    }

    async fn after_failure(&self) {
        let backup = lock(&self.payload_backup).take();
        let Some(backup) = backup else { return };
        if let Err(error) = backup.restore(self.runtime).await {
            warn!("injectors cannot start until `davit init` is run again: {error:#}");
        }
    }
}
