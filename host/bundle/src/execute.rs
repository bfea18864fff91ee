//! Deploying the packages of a [`BundlePlan`] in order, and keeping the bundle's history.

use std::collections::BTreeMap;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use davit_base::{hinted, interrupt, minutes_and_seconds};
use davit_definition::Phase;
use davit_deploy::{RemoveOptions, Undo};
use davit_lifecycle::Report;
use davit_records::{
    BundledPackage, HistoryWriter, Lock, MissingNamespace, Operation, PackageOutcome, Record,
    RecordStore, Revision,
};
use tracing::{debug, info, warn};

use crate::deployed::{Deployed, deployment_in, is_init};
use crate::exports::Exports;
use crate::member::{BUNDLE_NAME, BUNDLE_VERSION, Member};
use crate::package_deploy::{Grants, PackageDeploy};
use crate::plan::{BundlePlan, Step, cannot_deploy};
use crate::remove::{Images, remove_package};
use crate::request::BundleRequest;

/// For `--atomic`, the plan of each deployed package's way back, by its deployment.
pub(crate) type WaysBack = BTreeMap<String, Report>;

struct Executor<'a, 'site> {
    plan: &'a BundlePlan<'a>,
    deployed: &'a mut Deployed<'site>,
    lock: &'a mut Lock,
    history: HistoryWriter,
    ways_back: Option<&'a WaysBack>,
}

/// Deploys the selected packages, and last removes those that are to go.
pub(crate) async fn execute(
    plan: &BundlePlan<'_>,
    deployed: &mut Deployed<'_>,
    lock: &mut Lock,
    ways_back: Option<&WaysBack>,
) -> Result<()> {
    let start = Instant::now();
    let request = plan.request;
    // The way back of an atomic deploy was planned before the revision that it follows.
    let history = match plan.history {
        Some(_) => deployed.history_if_readable().await,
        None => None,
    };
    let mut executor = Executor {
        plan,
        deployed,
        lock,
        history: HistoryWriter::new(history.as_ref(), revision_of(plan)),
        ways_back,
    };
    let outcome = executor.run().await;
    let outcome = outcome.map_err(|error| request.bundle.explain(error));
    let secrets = request.site.secrets();
    (executor
        .history
        .finish(&executor.deployed.store, &outcome, secrets))
    .await;
    outcome?;

    let name = request.bundle.name();
    let version = request.bundle.version();
    let took = minutes_and_seconds(start.elapsed());
    match request.restoring {
        Some(revision) => info!(
            "rolled the bundle {name} back to revision {} in {took}",
            revision.number
        ),
        None => info!("deployed the bundle {name} {version} in {took}"),
    }
    info!("check it with `davit bundle status {name}`");
    Ok(())
}

fn revision_of(plan: &BundlePlan<'_>) -> Revision {
    let request = plan.request;
    let provenance = &request.bundle.provenance;
    let packages = Vec::from_iter(
        plan.selected()
            .map(|(member, step)| bundled_package(member, step)),
    );
    let is_selected = |record: &Record| {
        plan.selected()
            .any(|(it, _)| it.deployment() == deployment_in(record))
    };
    let others = (plan.members.iter()).filter(|it| !is_selected(it) && !request.removes(it));
    let members = &request.bundle.members;
    let mut dropped_packages =
        Vec::from_iter(others.clone().filter(|it| !is_init(it)).map(deployment_in));
    dropped_packages.retain(|name| members.iter().all(|it| it.deployment() != *name));
    Revision {
        dropped_packages,
        package: request.bundle.name().into(),
        operation: (request.restoring).map_or(Operation::Deploy, |_| Operation::Rollback),
        restored: request.restoring.map(|it| it.number),
        version: request.bundle.version().into(),
        digest: provenance.digest.clone(),
        source: provenance.source.clone(),
        shasum: provenance.shasum.clone(),
        signer: provenance.signer.clone(),
        other_components: others.map(deployment_in).collect(),
        connected: request.options.connected,
        packages,
        ..Revision::default()
    }
}

fn bundled_package(member: &Member, step: &Step) -> BundledPackage {
    let package = member.package();
    let imports =
        (member.entry.imports.iter()).map(|it| (it.name.to_uppercase(), it.package.clone()));
    let imports = imports.filter(|(name, _)| !step.inputs.settings.contains_key(name));
    BundledPackage {
        name: member.entry.name.clone(),
        package: package.metadata.name.clone(),
        namespace: member.entry.namespace.clone(),
        version: package.metadata.version.clone(),
        digest: member.opened.digest_in_bundle.clone().unwrap_or_default(),
        components: package
            .components
            .iter()
            .map(|it| it.name.clone())
            .collect(),
        imports: imports.collect(),
        inputs: step.inputs.to_store(),
        ..BundledPackage::default()
    }
}

impl<'a> Executor<'a, '_> {
    async fn run(&mut self) -> Result<()> {
        let plan = self.plan;
        self.save().await?;
        let mut exports = Exports::default();
        let mut index = 0;
        for (member, step) in plan.request.bundle.members.iter().zip(&plan.steps) {
            interrupt::check()?;
            let Some(step) = step else {
                if !member.entry.exports.is_empty() {
                    let found = self.deployed.record_of(member).await?;
                    exports.add(member, found.as_ref().map(|(_, record)| record));
                }
                continue;
            };
            let outcome = self.deploy_package(index, member, step, &mut exports).await;
            if outcome.is_err() {
                self.history.revision.packages[index].outcome = PackageOutcome::Failed;
            }
            outcome.with_context(|| cannot_deploy(member))?;
            index += 1;
        }
        self.prune().await
    }

    /// Stores the revision, in the cluster as soon as that answers.
    async fn save(&mut self) -> Result<()> {
        if self.deployed.store.in_cluster {
            (self
                .deployed
                .extend_lock(self.lock, MissingNamespace::Create))
            .await?;
        }
        self.history.save(&self.deployed.store).await;
        Ok(())
    }

    /// `index` is the package's position among the selected ones.
    async fn deploy_package(
        &mut self,
        index: usize,
        member: &Member,
        step: &Step,
        exports: &mut Exports,
    ) -> Result<()> {
        let request = self.plan.request;
        let mut inputs = step.inputs.clone();
        let (settings, _) = exports.settings_for(member, &inputs);
        let grants = Grants::Given(&step.catalog);
        let deploy = PackageDeploy::prepare(request, member, &settings, &mut inputs, grants)?;
        self.history.revision.packages[index].inputs = inputs.to_store();
        let name = &member.entry.name;
        let position = format!("{} of {}", index + 1, self.history.revision.packages.len());

        let mut found = self.deployed.record_of(member).await?;
        let mut outcome = PackageOutcome::Deployed;
        if request.skips_unchanged()
            && let Some((store, record)) = &found
            && deploy
                .with(async |it| it.is_unchanged(store, record).await)
                .await?
        {
            info!(
                "skipping the package {name} ({position}), whose content and inputs are unchanged"
            );
            note_bundle(request, store, record).await?;
            outcome = PackageOutcome::Unchanged;
        } else {
            info!("deploying the package {name} ({position})");
            self.history.revision.packages[index].outcome = PackageOutcome::Unfinished;
            self.save().await?;
            let undo = self.undo_of(member);
            let deployed = deploy.with(async |it| it.run(undo).await).await;
            self.reconnect(member).await;
            deployed?;
            found = self.deployed.record_of(member).await?;
        }

        let record = found.as_ref().map(|(_, record)| record);
        let entry = &mut self.history.revision.packages[index];
        entry.outcome = outcome;
        let recorded = record.iter().flat_map(|it| &it.components);
        entry.other_components = recorded.map(|it| it.definition.name.clone()).collect();
        (entry.other_components).retain(|it| !entry.components.contains(it));
        let unset = exports.add(member, record);
        if !unset.is_empty() {
            bail!(hinted(
                format!(
                    "the bundle exports {} from it, which it does not set",
                    unset.join(", ")
                ),
                "declare that as a variable of the package, or set it in an action"
            ));
        }
        Ok(())
    }

    fn undo_of(&self, member: &Member) -> Undo<'a> {
        match self.ways_back.filter(|_| !member.is_init()) {
            None => Undo::Never,
            Some(all) => (all.get(&member.deployment())).map_or(Undo::Removal, Undo::Rollback),
        }
    }

    /// Follows a package that may have started the cluster, or have written another kubeconfig.
    async fn reconnect(&mut self, member: &Member) {
        let mut components = member.package().components.iter();
        let has_actions = components.any(|it| it.actions.located(Phase::Deploy).next().is_some());
        if (has_actions || self.deployed.awaits_cluster())
            && let Err(error) = self.deployed.connect().await
        {
            debug!("the cluster does not answer: {error:#}");
        }
    }

    /// Removes or reports the packages that the bundle no longer has. This comes last, so that nothing
    /// is removed before its successor runs.
    async fn prune(&mut self) -> Result<()> {
        let request = self.plan.request;
        let mut members = self.plan.members.clone();
        if request.options.prune {
            let history = self.deployed.history_if_readable().await;
            members = self.deployed.members(history.as_ref()).await?;
        }
        for record in members.iter().rev().filter(|it| request.lacks(it)) {
            let name = deployment_in(record);
            if request.removes(record) {
                info!("removing the package {name}, which the bundle no longer has");
                let options = RemoveOptions {
                    purge: true,
                    skip_version_check: request.options.skip_version_check,
                    ..RemoveOptions::default()
                };
                remove_package(request.site, record, &members, options, Images::Stay).await?;
            } else if is_init(record) {
                warn!("the init package stays deployed, although the bundle no longer has it");
            } else {
                warn!(
                    "the package {name} is still deployed but no longer in the bundle; --prune removes it"
                );
            }
        }
        Ok(())
    }
}

/// Has the record of a package that is skipped name this version of the bundle.
async fn note_bundle(
    request: BundleRequest<'_>,
    store: &RecordStore,
    record: &Record,
) -> Result<()> {
    let bundle = request.bundle;
    let wanted = [
        (BUNDLE_NAME, bundle.name()),
        (BUNDLE_VERSION, bundle.version()),
    ];
    let annotations = &record.definition.metadata.annotations;
    if (wanted.iter()).all(|(key, text)| annotations.get(*key).is_some_and(|it| it == text)) {
        return Ok(());
    }
    let change = |record: &mut Record| {
        let wanted = wanted.map(|(key, text)| (key.into(), text.into()));
        record.definition.metadata.annotations.extend(wanted);
    };
    let lock = store.lock()?;
    let outcome = store.update(change).await;
    lock.release().await;
    outcome
}
