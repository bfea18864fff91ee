//! The checks of a bundle's deploy. All that can be known before the first package is deployed is
//! checked for every package.

use anyhow::{Context, Result, bail, ensure};
use davit_base::{Cause, cause_of, hinted, interrupt};
use davit_definition::Phase;
use davit_deploy::check_none_missing;
use davit_lifecycle::needs_cluster;
use davit_records::{History, Record};
use davit_runtime::Catalog;
use tracing::{debug, info, warn};

use crate::bundle::check_package_name;
use crate::deployed::{ClusterUse, Deployed, bundle_of, deployment_of, last_deploy_of};
use crate::exports::{Exports, Pending};
use crate::inputs::{PackageInputs, Settings};
use crate::member::Member;
use crate::package_deploy::{Grants, PackageDeploy};
use crate::request::BundleRequest;
use crate::variable_names::known_names;

/// One selected package, as far as it is known before the first is deployed.
pub(crate) struct Step {
    pub inputs: PackageInputs,
    /// The variables, with the exports that the earlier packages have now.
    pub settings: Settings,
    pub pending: Vec<Pending>,
    /// The package's plugins, with their grants.
    pub catalog: Catalog,
    pub record: Option<Record>,
    /// Whether the package is expected to be skipped.
    pub is_unchanged: bool,
}

/// A deploy that has passed its checks, and has changed nothing yet.
pub struct BundlePlan<'a> {
    pub(crate) request: BundleRequest<'a>,
    /// Absent if it cannot be read.
    pub(crate) history: Option<History>,
    /// One item for each of the bundle's packages, which is empty if that is not selected.
    pub(crate) steps: Vec<Option<Step>>,
    /// The records of the bundle's packages, from any version.
    pub(crate) members: Vec<Record>,
    pub(crate) cluster_use: ClusterUse,
    pub(crate) cluster_answered: bool,
    /// With `--atomic`, what becomes of the bundle if the deploy fails.
    pub(crate) after_failure: Option<String>,
}

impl<'a> BundlePlan<'a> {
    pub(crate) async fn build(
        request: BundleRequest<'a>,
        deployed: &mut Deployed<'_>,
    ) -> Result<Self> {
        let BundleRequest {
            bundle, options, ..
        } = request;
        for name in &options.packages {
            check_package_name("--packages", name, &bundle.package_names())?;
        }
        options.variables.check(bundle)?;
        let history = if options.reuse_inputs {
            Some(deployed.history().await?)
        } else {
            deployed.history_if_readable().await
        };
        let members = match deployed.members(history.as_ref()).await {
            // A role may allow only the records of this version's packages.
            Err(error) if !options.prune => {
                debug!("cannot look for the packages of earlier versions: {error:#}");
                vec![]
            }
            found => found?,
        };
        let mut plan = Self {
            request,
            history,
            steps: vec![],
            members,
            cluster_use: request.cluster_use(),
            cluster_answered: deployed.cluster_answers(),
            after_failure: None,
        };
        let mut exports = Exports::default();
        for member in &bundle.members {
            interrupt::check()?;
            let step = plan.add_step(member, deployed, &mut exports).await;
            step.with_context(|| cannot_deploy(member))?;
        }
        Ok(plan)
    }

    pub(crate) fn selected(&self) -> impl Iterator<Item = (&'a Member, &Step)> {
        let all = self.request.bundle.members.iter().zip(&self.steps);
        all.filter_map(|(member, step)| Some((member, step.as_ref()?)))
    }

    async fn add_step(
        &mut self,
        member: &Member,
        deployed: &Deployed<'_>,
        exports: &mut Exports,
    ) -> Result<()> {
        let request = self.request;
        let is_selected = request.selects(member);
        if !is_selected && member.is_init() && request.options.connected {
            info!("skipping the init package, which a connected deploy does not need");
        }
        let mut found = None;
        if is_selected || !member.entry.exports.is_empty() {
            found = match deployed.record_of(member).await {
                // The check of the permissions names this one together with all others.
                Err(error) if cause_of(&error) == Some(Cause::Denied) => None,
                found => found?,
            };
        }
        let record = found.as_ref().map(|(_, record)| record);
        if !is_selected {
            exports.add(member, record);
            self.steps.push(None);
            return Ok(());
        }

        let other_bundle = record
            .and_then(bundle_of)
            .filter(|it| *it != request.bundle.name());
        if let Some(other) = other_bundle
            && !member.is_init()
        {
            let deployment = member.deployment();
            warn!(
                "the package {deployment} belongs to the bundle {other}, and this deploy takes it over"
            );
        }
        let mut inputs = self.inputs_for(member, record.is_some())?;
        let (settings, pending) = exports.settings_for(member, &inputs);
        self.check_imports(member, &pending)?;
        let deploy = PackageDeploy::prepare(request, member, &settings, &mut inputs, Grants::Ask)?;
        let is_unchanged = deploy.with(async |deploy| {
            let mut is_unchanged = false;
            if request.skips_unchanged()
                && let Some((store, record)) = &found
            {
                is_unchanged = deploy.is_unchanged(store, record).await?;
            }
            // An earlier package may yet change this one's inputs, and its plugins then need grants.
            if !is_unchanged || !member.package().plugins.is_empty() {
                deploy.check().await?;
            }
            Ok(is_unchanged)
        });
        let is_unchanged = is_unchanged.await?;
        let catalog = deploy.host.runtime.catalog().clone();
        exports.add(member, record);
        self.steps.push(Some(Step {
            inputs,
            settings,
            pending,
            catalog,
            record: record.cloned(),
            is_unchanged,
        }));
        Ok(())
    }

    /// Lays the command's own variables over those that it restores or reuses.
    fn inputs_for(&self, member: &Member, is_deployed: bool) -> Result<PackageInputs> {
        let request = self.request;
        let deployment = member.deployment();
        let last = (self.history.as_ref()).and_then(|it| last_deploy_of(it, &deployment));
        let restored = request.restoring.and_then(|revision| {
            let mut packages = revision.packages.iter();
            let own =
                packages.find(|it| it.name == member.entry.name && deployment_of(it) == deployment);
            Some((revision.number, own?))
        });
        let mut inputs = PackageInputs::default();
        if let Some((number, stored)) = restored.or(last.filter(|_| request.options.reuse_inputs)) {
            ensure!(
                !stored.inputs.is_partial,
                hinted(
                    format!("the history had no room for the lists and files of revision {number}"),
                    "deploy that bundle with its inputs instead"
                )
            );
            inputs = PackageInputs::restore(&stored.inputs, number)?;
            if restored.is_none() {
                // A default's file belongs to the bundle, and is read again.
                let given = Vec::from_iter(inputs.settings.values().map(|it| it.value.clone()));
                (inputs.files).retain(|path, _| given.iter().any(|it| it == path));
            }
        }
        (request.options.variables).apply(request.bundle, member, &mut inputs)?;

        if let Some((number, stored)) = last.filter(|_| is_deployed && restored.is_none()) {
            let known = known_names(member);
            let mut lost = Vec::from_iter(stored.inputs.variables.keys().map(String::as_str));
            lost.retain(|name| known.contains(*name) && !inputs.settings.contains_key(*name));
            if !lost.is_empty() {
                warn!(
                    "in the package {}, these inputs of revision {number} fall back to their defaults: {}; set them again, or pass --reuse-inputs",
                    member.entry.name,
                    lost.join(", ")
                );
            }
        }
        Ok(inputs)
    }

    /// Refuses an import that no package of this deploy is going to set.
    fn check_imports(&self, member: &Member, pending: &[Pending]) -> Result<()> {
        for Pending { name, package } in pending {
            let is_imported =
                (member.entry.imports.iter()).any(|it| it.name.eq_ignore_ascii_case(name));
            if is_imported && self.selected().all(|(it, _)| it.entry.name != *package) {
                bail!(hinted(
                    format!(
                        "it imports {name} from the package {package}, which has not set it here"
                    ),
                    format!("deploy {package} too, or pass --set {name}=VALUE")
                ));
            }
        }
        Ok(())
    }

    /// Fails if the cluster does not answer, and no action before the first use of it may start it.
    async fn check_cluster_may_start(&self) -> Result<()> {
        let mirroring = self.request.mirroring();
        for (member, step) in self.selected() {
            for component in &member.package().components {
                if needs_cluster(&step.catalog, component, mirroring) {
                    let version = self.request.site.host.runtime.cluster().version().await;
                    return version.map(drop).with_context(|| cannot_deploy(member));
                }
                if component.actions.located(Phase::Deploy).next().is_some() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Fails if the cluster is out of reach, or if its user lacks permissions that any of the packages is
    /// sure to need. The error names them all.
    pub(crate) async fn check_cluster(&self) -> Result<()> {
        if !self.cluster_answered {
            return self.check_cluster_may_start().await;
        }
        let mut missing = vec![];
        for (member, step) in self.selected().filter(|(_, step)| !step.is_unchanged) {
            let deploy = step.prepare(self.request, member)?;
            let of_package =
                deploy.with(async |it| Ok(it.missing_permissions(step.pending.is_empty()).await));
            missing.extend(of_package.await?);
        }
        check_none_missing(missing)
    }
}

impl Step {
    /// Prepares the package with the exports that the earlier ones have before the deploy.
    pub fn prepare<'a>(
        &'a self,
        request: BundleRequest<'_>,
        member: &'a Member,
    ) -> Result<PackageDeploy<'a>> {
        let grants = Grants::Given(&self.catalog);
        PackageDeploy::prepare(
            request,
            member,
            &self.settings,
            &mut self.inputs.clone(),
            grants,
        )
    }
}

pub(crate) fn cannot_deploy(member: &Member) -> String {
    format!("cannot deploy the package {}", member.entry.name)
}
