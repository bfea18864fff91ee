//! The inputs that all steps of one deploy share.

use anyhow::Result;
use davit_definition::{Component, Package};
use davit_lifecycle::Host;
use davit_packaging::{Location, Opened};
use davit_records::{RecordStore, Records, Revision};
use davit_runtime::Mirroring;

use crate::hooks::{DeployHooks, NoHooks};
use crate::options::DeployOptions;

/// A package that is open, the components that were selected from it, and how to deploy them.
#[derive(Clone, Copy)]
pub(crate) struct DeployRequest<'a> {
    pub host: &'a Host,
    pub records: &'a Records,
    pub hooks: &'a dyn DeployHooks,
    pub opened: &'a Opened,
    pub components: &'a [&'a Component],
    pub options: &'a DeployOptions,
    /// Where the package was opened from. `dev deploy` has no such place.
    pub location: Option<&'a Location>,
    /// The revision that a rollback brings back.
    pub restoring: Option<&'a Revision>,
}

impl<'a> DeployRequest<'a> {
    /// Returns a request that has no hooks and restores no revision.
    pub fn new(
        host: &'a Host,
        records: &'a Records,
        opened: &'a Opened,
        components: &'a [&'a Component],
        options: &'a DeployOptions,
        location: Option<&'a Location>,
    ) -> Self {
        Self {
            host,
            records,
            hooks: &NoHooks,
            opened,
            components,
            options,
            location,
            restoring: None,
        }
    }

    pub fn package(&self) -> &'a Package {
        &self.opened.definition.package
    }

    /// Whether the cluster is to pull images and repositories from their own servers.
    pub fn is_connected(&self) -> bool {
        self.options.connected || self.package().metadata.yolo
    }

    pub fn mirroring(&self) -> Mirroring {
        if self.is_connected() {
            Mirroring::Off
        } else {
            Mirroring::On
        }
    }

    /// Whether the deploy removes the deployed component `name`, which it has not selected.
    pub fn removes(&self, name: &str) -> bool {
        let in_bundle = self.options.bundle.as_ref();
        let spared_by_bundle = in_bundle.and_then(|it| it.spared_components.as_ref());
        let spared = self.restoring.map(|it| &it.other_components);
        match spared.or(spared_by_bundle) {
            Some(spared) => !spared.iter().any(|it| it == name),
            None => self.options.prune && self.package().component(name).is_none(),
        }
    }

    pub fn selects(&self, name: &str) -> bool {
        self.components.iter().any(|it| it.name == name)
    }

    /// Returns the store of the deployment's record, which starts out on this host.
    pub fn record_store(&self) -> Result<RecordStore> {
        self.records
            .store(&self.package().metadata.name, &self.options.namespace)
    }
}

/// Returns the context for an error in checking or deploying `component`.
pub(crate) fn cannot_deploy(component: &Component) -> String {
    format!("cannot deploy the component {}", component.name)
}
