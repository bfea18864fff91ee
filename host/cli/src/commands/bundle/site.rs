//! The services of a bundle's command, and of each of its packages.

use anyhow::Result;
use davit_bundle::{HostFactory, HostSettings, Site};
use davit_lifecycle::Host;
use davit_records::Records;

use crate::args::Format;
use crate::services::ServiceBuilder;
use crate::ui::{Prompts, print_data};

pub struct BundleServices<'a> {
    builder: ServiceBuilder<'a>,
    prompts: Prompts,
    host: Host,
    records: Records,
}

impl<'a> BundleServices<'a> {
    pub fn new(builder: ServiceBuilder<'a>, prompts: Prompts) -> Result<Self> {
        let host = builder.host(Prompts::Never)?;
        Ok(Self {
            records: builder.records(&host.runtime),
            host,
            builder,
            prompts,
        })
    }

    pub fn site(&self) -> Site<'_> {
        Site {
            host: &self.host,
            records: &self.records,
            factory: self,
        }
    }

    /// Prints the revisions that the command has added to the bundle's history, unless the `format` is a
    /// table. Then returns the command's `outcome`.
    pub fn print_new_revisions(&self, format: Format, outcome: Result<()>) -> Result<()> {
        if format == Format::Table {
            return outcome;
        }
        let secrets = self.builder.ui().secrets();
        let revisions = self.records.finished_revisions();
        let shown = revisions.iter().map(|it| it.masked_for_bundle(&secrets));
        outcome.and(print_data(format, &shown.collect()))
    }
}

impl HostFactory for BundleServices<'_> {
    fn build(&self, settings: &HostSettings) -> Result<(Host, Records)> {
        let mut builder = self.builder.clone();
        builder.expose_flag_if_set("namespace", Some(&settings.namespace));
        if let Some(timeout) = settings.timeout {
            builder.set_timeout(timeout);
        }
        let prompts = if settings.may_ask {
            self.prompts
        } else {
            Prompts::Never
        };
        let host = builder.host(prompts)?;
        let records = builder.records(&host.runtime);
        Ok((host, records))
    }
}
