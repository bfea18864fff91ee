//! The fourth step of a deploy: carrying out the plan.

mod component;
mod summary;

use std::time::Instant;

use anyhow::{Context, Result};
use davit_base::bridge::Executor;
use davit_definition::Component;
use davit_lifecycle::{add_built_ins, kind_blocks};
use davit_records::{HistoryWriter, Lock, MissingNamespace};
use davit_runtime::{Runtime, Scope};
use davit_state::State;
use tracing::{info, warn};

use crate::cluster_state::{ClusterCheck, ClusterState, await_new_cluster};
use crate::earlier::EarlierDeploy;
use crate::hooks::component_scope;
use crate::phases::Phases;
use crate::placed::settle_orphaned_files;
use crate::plan::DeployPlan;
use crate::preflight::{Rehearsal, preflight};
use crate::prune::prune_package;
use crate::recorder::Recorder;
use crate::request::{DeployRequest, cannot_deploy};
use crate::scheduler::Schedule;
use component::ComponentDeploy;
use summary::report_success;

/// Deploys the components of a [`DeployPlan`].
pub(crate) struct Deployer<'a> {
    request: DeployRequest<'a>,
    recorder: Recorder<'a>,
    history: HistoryWriter,
    start: Instant,
}

impl<'a> Deployer<'a> {
    /// Deploys the components that come before the cluster, then those in the cluster, and last
    /// deals with what the new version no longer has.
    pub async fn execute(plan: DeployPlan<'a>, lock: &mut Lock) -> Result<()> {
        let history = HistoryWriter::new(plan.history.as_ref(), plan.revision()?);
        let request = plan.request;
        let mut deployer = Self {
            request,
            recorder: Recorder::new(request, plan.earlier, plan.digest),
            history,
            start: Instant::now(),
        };
        let outcome = (deployer.run(plan.phases, plan.scope, plan.cluster, lock)).await;
        let secrets = &request.host.runtime.services().secrets;
        let store = &deployer.recorder.earlier.store;
        deployer.history.finish(store, &outcome, secrets).await;
        outcome
    }

    async fn run(
        &mut self,
        mut phases: Phases<'a>,
        mut scope: Scope,
        mut cluster: Option<ClusterState>,
        lock: &mut Lock,
    ) -> Result<()> {
        if let Some(cluster) = &cluster {
            self.note_skipped(phases.in_cluster, cluster);
            // The cluster is up, so components for the host need not hold back the others. With an
            // empty first phase, nothing can start a new cluster, so none is awaited below.
            if self.request.options.parallel.is_some() {
                phases = Phases {
                    before_cluster: &[],
                    in_cluster: self.request.components,
                };
            }
        }

        if !phases.before_cluster.is_empty() {
            self.save_revision().await;
        }
        self.deploy_all(phases.before_cluster, &mut scope, None)
            .await?;
        if phases.may_start_cluster() {
            cluster = Some(
                self.check_new_cluster(phases.in_cluster, &scope, lock)
                    .await?,
            );
        }
        if let Some(cluster) = cluster {
            self.deploy_to_cluster(phases.in_cluster, &mut scope, cluster, lock)
                .await?;
        }
        self.finish().await
    }

    /// Stores the deploy's revision where its record is now written.
    async fn save_revision(&mut self) {
        self.history.revision.generation = self.recorder.generation();
        self.history.save(&self.recorder.earlier.store).await;
    }

    /// Checks the cluster that the components before it may have started or replaced.
    async fn check_new_cluster(
        &mut self,
        components: &[&Component],
        scope: &Scope,
        lock: &mut Lock,
    ) -> Result<ClusterState> {
        await_new_cluster(&self.request.host.runtime).await?;
        let earlier = &mut self.recorder.earlier;
        earlier.join_new_cluster(lock).await?;
        let rehearsal = if earlier.cluster_answered {
            Rehearsal::Done
        } else {
            Rehearsal::Due
        };
        let check = ClusterCheck {
            request: self.request,
            components,
            earlier: &earlier.record,
            scope,
            rehearsal,
        };
        let cluster = check.run_on_new_cluster().await?;
        self.note_skipped(components, &cluster);
        Ok(cluster)
    }

    /// Keeps the components that the hooks will skip from being recorded as not reached.
    fn note_skipped(&mut self, components: &[&Component], cluster: &ClusterState) {
        for component in components {
            if self
                .request
                .hooks
                .reason_to_skip(component, &cluster.state)
                .is_some()
            {
                self.recorder.note_skipped(component);
            }
        }
    }

    async fn deploy_to_cluster(
        &mut self,
        components: &[&Component],
        scope: &mut Scope,
        cluster: ClusterState,
        lock: &mut Lock,
    ) -> Result<()> {
        let hooks = self.request.hooks;
        let mut state = cluster.state;
        self.recorder.move_to_cluster();
        let mut needed = vec![];
        for &component in components {
            match hooks.reason_to_skip(component, &state) {
                Some(reason) => info!("skipping the component {}, since {reason}", component.name),
                None => needed.push(component),
            }
        }
        if cluster.is_planned {
            hooks.install_state(&state).await?;
            preflight(self.request, &needed, scope).await?;
        }
        lock.extend_to_cluster(MissingNamespace::Create).await?;
        self.save_revision().await;
        self.deploy_all(&needed, scope, Some(&mut state)).await
    }

    /// Leaves in `scope` the variables and values that the components have set.
    async fn deploy_all(
        &self,
        components: &[&Component],
        scope: &mut Scope,
        mut state: Option<&mut State>,
    ) -> Result<()> {
        if let Some(limit) = self.request.options.parallel {
            return self.deploy_parallel(components, limit, scope, state.as_deref());
        }
        for component in components {
            self.deploy_one(component, scope, state.as_deref_mut())
                .await?;
            // The component may have replaced the pods of the registry or the git server.
            self.request.host.runtime.destinations().reconnect();
        }
        Ok(())
    }

    fn deploy_parallel(
        &self,
        components: &[&Component],
        limit: usize,
        scope: &mut Scope,
        state: Option<&State>,
    ) -> Result<()> {
        let schedule = Schedule::new(
            self.request.host.runtime.catalog(),
            &scope.package,
            components,
        );
        let executor = Executor::current();
        schedule.run(limit, scope, |index, scope| {
            executor.block_on(self.deploy_one(components[index], scope, state.cloned().as_mut()))
        })
    }

    /// `state` is absent for the components that come before the cluster.
    async fn deploy_one(
        &self,
        component: &Component,
        scope: &mut Scope,
        mut state: Option<&mut State>,
    ) -> Result<()> {
        let DeployRequest {
            host,
            hooks,
            opened,
            ..
        } = self.request;
        let mut own_scope = component_scope(hooks, component, scope);
        let work = async {
            if let Some(state) = &mut state {
                hooks
                    .before_component(&opened.archive, component, &own_scope, state)
                    .await?;
                add_built_ins(
                    host.runtime.services(),
                    &mut own_scope,
                    component,
                    Some(state),
                )?;
                mirror_add_ons(&host.runtime, &own_scope).await?;
            }
            ComponentDeploy::new(self.request, &self.recorder, component)
                .run(&mut own_scope)
                .await?;
            hooks.after_component(component).await
        };
        let outcome = work.await;
        if outcome.is_err() {
            hooks.after_failure().await;
        }
        outcome.with_context(|| cannot_deploy(component))?;
        scope.variables = own_scope.variables;
        scope.values = own_scope.values;
        Ok(())
    }

    /// Prunes or reports the orphans. This comes last, so that nothing is removed before its
    /// successor runs.
    async fn finish(&self) -> Result<()> {
        let request = self.request;
        let EarlierDeploy { store, record, .. } = &self.recorder.earlier;
        if request.options.prune {
            let deployed = record.components.iter();
            let names = deployed.map(|it| it.definition.name.clone());
            let removed = names.filter(|name| !request.selects(name) && request.removes(name));
            prune_package(request, store, removed.collect())
                .await
                .context("cannot prune")?;
        }
        settle_orphaned_files(request, store).context("cannot prune")?;

        let name = &request.package().metadata.name;
        let orphans = record.orphans(request.package()).into_iter();
        for orphan in orphans.filter(|name| !request.removes(name)) {
            warn!(
                "the component {orphan} is still deployed but no longer in the package; remove it \
                 with --prune, or `davit package remove {name} --components={orphan}`"
            );
        }
        if request.components.is_empty() {
            warn!(
                "no component was chosen, so nothing was deployed; choose some with --components"
            );
        } else {
            report_success(request, store, self.start.elapsed()).await;
        }
        Ok(())
    }
}

/// Pushes the images of a component's add-ons before the component deploys, because an add-on's
/// values may make the component use those images.
async fn mirror_add_ons(runtime: &Runtime, scope: &Scope) -> Result<()> {
    let is_set = |flag: &str| scope.flags.get(flag).is_some_and(|it| it == true);
    if is_set("connected") || is_set("no-img-push") {
        return Ok(());
    }
    for add_on in scope.add_ons() {
        let scope = Scope {
            component: Some(add_on.name.clone()),
            ..scope.clone()
        };
        for block in kind_blocks(runtime.catalog(), add_on) {
            if block.owner.claim.mirrors.is_some() {
                runtime
                    .mirror(block, &scope)
                    .await
                    .with_context(|| format!("the add-on {}", add_on.name))?;
            }
        }
    }
    Ok(())
}
