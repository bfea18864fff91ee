//! `deploy --atomic`: taking the whole package back when its deploy fails.

mod losses;

use anyhow::{Context, Error, Result, ensure};
use davit_base::{hint_of, hinted, interrupt};
use davit_lifecycle::{Host, use_recorded_plugins};
use davit_packaging::Location;
use davit_records::{Lock, RecordStore, Records, Revision, as_deployed};
use davit_runtime::Catalog;
use tracing::{info, warn};

use crate::confirmation::confirm_with_failure_note;
use crate::deploy::{checked_plan, execute, open, select_to_deploy};
use crate::options::{DeployOptions, RemoveOptions};
use crate::plan::DeployPlan;
use crate::remove::Remover;
use crate::request::DeployRequest;
use crate::rollback::{EarlierSource, Rollback, check_can_go_back};
pub(crate) use losses::{check_deletes_no_orphans, check_takes_nothing_over};
use losses::{check_undoes_only_the_deploy, revision_as_deployed};

/// What an atomic deploy needs beyond an ordinary one.
pub struct Atomic<'a> {
    /// Makes a host for the way back. A runtime remembers what it has planned and deployed, and so
    /// serves only one deploy.
    pub new_host: &'a dyn Fn() -> Result<Host>,
    pub source: EarlierSource,
}

/// What is done if the deploy fails.
enum WayBack {
    /// The package was not deployed before. The store is that of its new record.
    Removal(Box<RecordStore>),
    /// The catalog has the plugins of the earlier package, with their grants.
    Rollback(Box<Rollback>, Catalog),
}

impl WayBack {
    /// Says what becomes of the package, in words that follow "the package is".
    fn outcome(&self) -> String {
        match self {
            Self::Removal(_) => "removed again".into(),
            Self::Rollback(rollback, _) => {
                format!("rolled back to revision {}", rollback.revision().number)
            }
        }
    }
}

impl Atomic<'_> {
    /// Deploys the package at `location`. It changes nothing unless the way back is open.
    pub async fn deploy(
        &self,
        host: &Host,
        records: &Records,
        location: &Location,
        options: &DeployOptions,
    ) -> Result<()> {
        let opened = open(host, location, options).await?;
        check_can_go_back(opened.definition.package.kind)?;
        let components = select_to_deploy(host, &opened, options)?;
        let request =
            DeployRequest::new(host, records, &opened, &components, options, Some(location));
        let mut lock = request.record_store()?.lock()?;
        let outcome = self.deploy_locked(request, &mut lock).await;
        lock.release().await;
        outcome
    }

    async fn deploy_locked(&self, request: DeployRequest<'_>, lock: &mut Lock) -> Result<()> {
        let plan = checked_plan(request, lock).await?;
        let way_back = self.way_back(&plan).await;
        let way_back = way_back.context("--atomic would have no way back")?;
        confirm_with_failure_note(&plan, Some(way_back.outcome())).await?;
        let Err(failure) = execute(plan, lock).await else {
            return Ok(());
        };
        if interrupt::check().is_err() {
            warn!("an interrupted deploy is not taken back; use `davit package rollback`");
            return Err(failure);
        }
        warn!("taking the deploy back, since it has failed: {failure:#}");
        let outcome = way_back.outcome();
        let taken_back = match way_back {
            WayBack::Removal(store) => self.remove(&store, request.records).await,
            WayBack::Rollback(rollback, catalog) => {
                (self.roll_back(&rollback, catalog, request.records, lock)).await
            }
        };
        Err(failure_after_way_back(
            "package", &outcome, failure, taken_back,
        ))
    }

    async fn way_back(&self, plan: &DeployPlan<'_>) -> Result<WayBack> {
        let request = plan.request;
        let earlier = &plan.earlier;
        ensure!(
            earlier.cluster_answered || !plan.phases.needs_cluster(),
            "the cluster does not answer, so it is not known what is deployed there"
        );
        if earlier.record.components.is_empty() {
            check_takes_nothing_over(plan, None).await?;
            let mut store = earlier.store.clone();
            store.in_cluster = earlier.cluster_answered;
            return Ok(WayBack::Removal(Box::new(store)));
        }
        let history = plan
            .history
            .as_ref()
            .context("the history cannot be read")?;
        let revision = history.last_good().ok_or_else(|| {
            hinted(
                "the package is deployed in part, and no deploy of it has succeeded",
                "remove it first, or deploy without --atomic",
            )
        })?;
        let revision = revision_as_deployed(revision, plan)?;
        info!("checking the way back to revision {}", revision.number);
        let host = (self.new_host)()?;
        let options = DeployOptions {
            namespace: request.options.namespace.clone(),
            skip_version_check: request.options.skip_version_check,
            ..DeployOptions::default()
        };
        let source = self.source_of(&revision, plan);
        let rollback = Rollback::open(&host, revision, &source, options).await?;
        let report = rollback.preview(&host, request.records).await?;
        check_undoes_only_the_deploy(rollback.revision(), &report, request.options)?;
        check_takes_nothing_over(plan, Some(&report)).await?;
        let catalog = host.runtime.catalog().clone();
        Ok(WayBack::Rollback(Box::new(rollback), catalog))
    }

    /// A deploy that changes only the inputs has the earlier package at hand.
    fn source_of(&self, revision: &Revision, plan: &DeployPlan<'_>) -> EarlierSource {
        let same = (plan.request.location).filter(|_| revision.digest == plan.digest);
        EarlierSource {
            location: same.unwrap_or(&self.source.location).clone(),
            flag: self.source.flag,
        }
    }

    async fn roll_back(
        &self,
        rollback: &Rollback,
        catalog: Catalog,
        records: &Records,
        lock: &mut Lock,
    ) -> Result<()> {
        let host = (self.new_host)()?;
        host.runtime.use_catalog(catalog);
        let components = rollback.components();
        let plan = checked_plan(rollback.request(&host, records, &components), lock).await?;
        execute(plan, lock).await
    }

    async fn remove(&self, store: &RecordStore, records: &Records) -> Result<()> {
        let Some(record) = store.read().await? else {
            return Ok(());
        };
        let host = (self.new_host)()?;
        use_recorded_plugins(&host, records, &record, vec![]).await?;
        let options = RemoveOptions {
            purge: true,
            is_confirmed: true,
            ..RemoveOptions::default()
        };
        let remover = Remover {
            host: &host,
            store,
            definition: &as_deployed(record.clone())?,
            record: Some(&record),
            archive: None,
            options: &options,
        };
        remover.run_with_history(records).await
    }
}

/// Returns the error of a deploy that has failed, once the way back was tried. `noun` is `package` or
/// `bundle`, and `outcome` is what was to become of it.
pub fn failure_after_way_back(
    noun: &str,
    outcome: &str,
    failure: Error,
    taken_back: Result<()>,
) -> Error {
    let Err(way_back) = taken_back else {
        return failure.context(format!(
            "the deploy has failed, and the {noun} was {outcome}"
        ));
    };
    let status = format!("`davit {noun} status` shows what is deployed now");
    hinted(
        format!("{failure:#}; taking the deploy back has failed too: {way_back:#}"),
        hint_of(&way_back).unwrap_or(&status),
    )
}
