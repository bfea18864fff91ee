//! `package rollback`: deploying the package of an earlier revision again, with that revision's inputs.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use davit_base::{Hint, hinted};
use davit_definition::{Component, PackageKind, host_os};
use davit_lifecycle::{Host, Report};
use davit_oci::Reference;
use davit_packaging::{Location, Opened};
use davit_records::{Records, Revision, host_name};
use davit_runtime::Catalog;
use tracing::warn;

use crate::deploy::{open, plan_and_execute, preview_request};
use crate::options::DeployOptions;
use crate::preview::report_before_deploy;
use crate::request::DeployRequest;
use crate::resume::acts_on_host;

/// Where the package of an earlier revision is to come from.
pub struct EarlierSource {
    /// How to verify the package. An empty source stands for the one that the revision names.
    pub location: Location,
    /// The flag by which the operator names a source, for hints.
    pub flag: &'static str,
}

/// An earlier revision whose package is at hand.
pub struct Rollback {
    revision: Revision,
    opened: Opened,
    location: Location,
    options: DeployOptions,
}

impl Rollback {
    /// Finds the revision `number` of the deployed package `name`, or else the last good one, and
    /// opens its package. The variables and values of `options` win over the revision's.
    pub async fn find(
        host: &Host,
        records: &Records,
        name: &str,
        number: Option<u64>,
        source: &EarlierSource,
        options: DeployOptions,
    ) -> Result<Self> {
        let (store, record) = records.deployed(name, &options.namespace).await?;
        check_can_go_back(record.definition.kind)?;
        let history = store.history(store.in_cluster, &record).await?;
        let revision = history.rollback_target(number)?.clone();
        Self::open(host, revision, source, options).await
    }

    /// Opens the package of `revision`, and fails unless it has that revision's digest.
    pub(crate) async fn open(
        host: &Host,
        revision: Revision,
        source: &EarlierSource,
        options: DeployOptions,
    ) -> Result<Self> {
        let number = revision.number;
        if let Some(bundle) = &revision.bundle {
            bail!(hinted(
                format!("the bundle {} has deployed revision {number}", bundle.name),
                format!("use `davit bundle rollback {}`", bundle.name)
            ));
        }
        let needed = format!("{} {}", revision.package, revision.version);
        let needed = format!("revision {number} needs the package {}", needed.trim_end());
        let digest = &revision.digest;
        ensure!(
            !digest.is_empty(),
            "{needed}, whose digest is not on record"
        );
        let hint = format!(
            "name the package whose digest is {digest} with {}",
            source.flag
        );
        let location = earlier_location(&revision, &source.location)
            .with_context(|| format!("{needed}, whose source is not on record"))
            .hint(&hint)?;
        let opened = open(host, &location, &options).await;
        let opened = opened.context(needed.clone()).hint(&hint)?;
        let found_digest = opened.digest()?;
        if found_digest != *digest {
            let found = &opened.definition.package.metadata;
            let found = format!("{} {}", found.name, found.version);
            let message = format!(
                "{needed}, and {} holds another: {} with the digest {}",
                location.lasting_source()?,
                found.trim_end(),
                found_digest
            );
            bail!(hinted(message, hint));
        }
        let options = DeployOptions {
            prune: true,
            connected: revision.connected,
            ..options
        };
        let rollback = Self {
            revision,
            opened,
            location,
            options,
        };
        check_working_folder(
            &rollback.revision,
            host.runtime.catalog(),
            &rollback.components(),
        )?;
        Ok(rollback)
    }

    pub fn revision(&self) -> &Revision {
        &self.revision
    }

    pub(crate) fn components(&self) -> Vec<&Component> {
        let all = &self.opened.definition.package.components;
        let named =
            |name: &String| (all.iter()).find(|it| it.name == *name && it.runs_on(host_os()));
        self.revision.components.iter().filter_map(named).collect()
    }

    /// `host` must have the package's plugins, and `components` are [`Self::components`].
    pub(crate) fn request<'a>(
        &'a self,
        host: &'a Host,
        records: &'a Records,
        components: &'a [&'a Component],
    ) -> DeployRequest<'a> {
        let location = Some(&self.location);
        DeployRequest {
            restoring: Some(&self.revision),
            ..DeployRequest::new(
                host,
                records,
                &self.opened,
                components,
                &self.options,
                location,
            )
        }
    }

    /// Returns what the rollback would change, and changes nothing.
    pub async fn preview(&self, host: &Host, records: &Records) -> Result<Report> {
        preview_request(self.request(host, records, &self.components())).await
    }

    /// Rolls back, unless `approve` refuses the plan.
    pub async fn run(
        &self,
        host: &Host,
        records: &Records,
        approve: impl FnOnce(&Report) -> Result<()>,
    ) -> Result<()> {
        let components = self.components();
        let request = self.request(host, records, &components);
        plan_and_execute(request, async |plan| {
            approve(&report_before_deploy(plan).await?)
        })
        .await
    }
}

/// Fails unless the command runs where `revision` did. From another folder, a rollback would place the
/// files elsewhere and prune those in their old place.
pub fn check_working_folder(
    revision: &Revision,
    catalog: &Catalog,
    components: &[&Component],
) -> Result<()> {
    let Revision { number, folder, .. } = revision;
    let is_local = components.iter().any(|it| acts_on_host(catalog, it));
    if !is_local || folder.is_empty() {
        return Ok(());
    }
    let earlier_host = &revision.host;
    if *earlier_host != host_name() {
        warn!(
            "revision {number} was deployed on {earlier_host}; its files and actions now concern this host"
        );
    } else if !Path::new(folder).is_dir() {
        warn!(
            "revision {number} was deployed in {folder}, which is gone; its relative paths now start here"
        );
    } else if std::env::current_dir()? != Path::new(folder) {
        bail!(hinted(
            format!("revision {number} has files or actions, and was deployed in another folder"),
            format!("run the command in {folder}")
        ));
    }
    Ok(())
}

pub(crate) fn check_can_go_back(kind: PackageKind) -> Result<()> {
    ensure!(
        kind != PackageKind::ZarfInitConfig,
        hinted(
            "an init package cannot be rolled back",
            "run `davit init` with the earlier package"
        )
    );
    Ok(())
}

/// Returns `given` if it has a source, and otherwise that of the revision, if it has one.
pub fn earlier_location(revision: &Revision, given: &Location) -> Option<Location> {
    if !given.source.is_empty() {
        return Some(given.clone());
    }
    let mut location = Location {
        source: revision.source.clone()?,
        shasum: given.shasum.clone().or(revision.shasum.clone()),
        ..given.clone()
    };
    // A tag may have moved since.
    if location.is_in_registry() {
        let repository = Reference::parse(&location.source).ok()?.repository();
        location.source = format!("{repository}@{}", revision.digest);
    }
    Some(location)
}
