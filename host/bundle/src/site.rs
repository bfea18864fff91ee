//! The services with which a bundle's commands reach the host and the cluster.

use std::time::Duration;

use anyhow::Result;
use davit_base::Secrets;
use davit_lifecycle::Host;
use davit_records::Records;

/// Builds the services for one package. A runtime remembers what it has planned and deployed, and its
/// flags are fixed, so each package needs its own.
pub trait HostFactory {
    fn build(&self, settings: &HostSettings) -> Result<(Host, Records)>;
}

#[derive(Default)]
pub struct HostSettings {
    /// The namespace that takes the place of the package's own, or empty.
    pub namespace: String,
    /// The bundle's limit for each step of this package.
    pub timeout: Option<Duration>,
    /// Whether the operator may be asked for grants, if the command allows questions at all.
    pub may_ask: bool,
}

#[derive(Clone, Copy)]
pub struct Site<'a> {
    /// The services for what concerns the bundle as a whole.
    pub host: &'a Host,
    pub records: &'a Records,
    pub factory: &'a dyn HostFactory,
}

impl<'a> Site<'a> {
    pub(crate) fn secrets(&self) -> &'a Secrets {
        &self.host.runtime.services().secrets
    }

    /// Builds the services for one package. `foreign_plugins` are those that only the bundle's other
    /// packages carry, so that flags for them earn no warning here.
    pub(crate) fn for_package(
        &self,
        settings: &HostSettings,
        foreign_plugins: &[String],
    ) -> Result<(Host, Records)> {
        let (mut host, records) = self.factory.build(settings)?;
        let plugins = &mut host.plugins;
        (plugins.flag_allowances).retain(|it| !foreign_plugins.contains(&it.plugin));
        let installed = host.runtime.catalog();
        let is_foreign =
            |name: &String| foreign_plugins.contains(name) && installed.get(name).is_none();
        plugins.options.retain(|it| !is_foreign(&it.plugin));
        Ok((host, records))
    }
}
