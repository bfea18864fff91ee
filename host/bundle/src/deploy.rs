//! `bundle deploy` and `bundle plan`: the steps, and the lock around them.

use anyhow::Result;
use davit_archive::Keep;
use davit_records::MissingNamespace;

use crate::atomic::deploy_atomically;
use crate::deployed::Deployed;
use crate::execute::execute;
use crate::open::{BundleSource, open_bundle};
use crate::plan::BundlePlan;
use crate::report::BundleReport;
use crate::request::{BundleOptions, BundleRequest};
use crate::rollback::BundleRollback;
use crate::site::Site;

/// Deploys the bundle at `source`, unless `approve` refuses the plan. With `way_back`, a failure is taken
/// back. That is where the deployed bundle is, and is empty for the place that it was deployed from.
pub async fn deploy_bundle(
    site: Site<'_>,
    source: &BundleSource,
    options: &BundleOptions,
    way_back: Option<&BundleSource>,
    approve: impl AsyncFnOnce(&BundlePlan) -> Result<()>,
) -> Result<()> {
    let opened = open_bundle(&site.host.runtime, source, Keep::Everything).await?;
    let request = BundleRequest {
        site,
        bundle: &opened.bundle.for_deploy(),
        options,
        restoring: None,
    };
    plan_and_execute(request, way_back.map(|earlier| [source, earlier]), approve).await
}

/// Returns what deploying the bundle at `source` would change. It changes nothing itself.
pub async fn plan_bundle(
    site: Site<'_>,
    source: &BundleSource,
    options: &BundleOptions,
) -> Result<BundleReport> {
    let opened = open_bundle(&site.host.runtime, source, Keep::Everything).await?;
    preview(BundleRequest {
        site,
        bundle: &opened.bundle.for_deploy(),
        options,
        restoring: None,
    })
    .await
}

impl BundleRollback {
    /// Returns what the rollback would change, and changes nothing.
    pub async fn preview(&self, site: Site<'_>) -> Result<BundleReport> {
        preview(self.request(site)).await
    }

    /// Rolls back, unless `approve` refuses the plan.
    pub async fn run(
        &self,
        site: Site<'_>,
        approve: impl AsyncFnOnce(&BundlePlan) -> Result<()>,
    ) -> Result<()> {
        plan_and_execute(self.request(site), None, approve).await
    }
}

async fn preview(request: BundleRequest<'_>) -> Result<BundleReport> {
    let bundle = request.bundle;
    let mut deployed = Deployed::find(request.site, bundle.name(), request.cluster_use()).await?;
    let report = async {
        BundlePlan::build(request, &mut deployed)
            .await?
            .report()
            .await
    };
    report.await.map_err(|error| bundle.explain(error))
}

/// Builds the plan and executes it, while no other command can change the bundle. For `--atomic`,
/// `atomic` has the source of this bundle and that of the earlier one.
pub(crate) async fn plan_and_execute(
    request: BundleRequest<'_>,
    atomic: Option<[&BundleSource; 2]>,
    approve: impl AsyncFnOnce(&BundlePlan) -> Result<()>,
) -> Result<()> {
    let bundle = request.bundle;
    let mut deployed = Deployed::find(request.site, bundle.name(), request.cluster_use()).await?;
    let mut lock = deployed.store.lock()?;
    let work = async {
        deployed
            .extend_lock(&mut lock, MissingNamespace::Leave)
            .await?;
        let plan = BundlePlan::build(request, &mut deployed).await;
        let plan = plan.map_err(|error| bundle.explain(error))?;
        plan.check_cluster().await?;
        if let Some(sources) = atomic {
            return deploy_atomically(plan, &mut deployed, &mut lock, sources, approve).await;
        }
        approve(&plan).await?;
        execute(&plan, &mut deployed, &mut lock, None).await
    };
    let outcome = Box::pin(work).await;
    lock.release().await;
    outcome
}
