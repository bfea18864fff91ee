//! Deploying one component, and keeping its record.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use anyhow::Result;
use davit_archive::{Archive, component_tar};
use davit_base::lock;
use davit_definition::{Component, Package, Phase, Stage, Variables, ZARF_KIND_KEYS};
use davit_runtime::{Checkpoint, Scope};
use serde_json::Value;
use tracing::{info, warn};

use crate::open::Opened;
use crate::outputs::settings_for;
use crate::package_values::has_templates;
use crate::records::{KeptPlugin, Ledger, Receipt};
use crate::{DeployOptions, Record, RecordedComponent, Session, Status};

/// One deploy of one package.
pub(crate) struct Run<'a> {
    pub package: &'a Package,
    pub options: &'a DeployOptions,
    pub ledger: Ledger,
    pub earlier: Record,
    pub archive: &'a Archive,
    digest: String,
    /// The components whose deploy has begun.
    started: Mutex<BTreeSet<String>>,
    /// The components that were chosen, but have turned out not to be needed.
    left_out: Mutex<BTreeSet<String>>,
    is_rehearsed: AtomicBool,
}

/// What a deploy of a component has left so far. What is not here stays on record as it is.
struct Progress {
    states: BTreeMap<String, Value>,
    content: BTreeMap<String, String>,
    plugins: Vec<KeptPlugin>,
    outputs: Option<Variables>,
    /// It replaces the one on record.
    receipt: Option<Receipt>,
}

impl Session {
    /// The component is on record before it changes anything, so that `remove` finds one that was killed.
    pub(crate) async fn deploy_component(
        &self,
        component: &Component,
        run: &Run<'_>,
        scope: &mut Scope,
    ) -> Result<()> {
        let earlier = run.earlier.component(&component.name);
        let recorded = &self.with_dropped_blocks(component, earlier, run.options.prune);
        let fingerprint = self.fingerprint(run, component, scope)?;
        let plugins = self.needed_for_removal(component);
        let mut progress = Progress {
            states: earlier.map(|it| it.state.clone()).unwrap_or_default(),
            content: self.keep_content(component, run)?,
            plugins: plugins.iter().copied().map(KeptPlugin::of).collect::<Result<_>>()?,
            outputs: None,
            receipt: None,
        };
        if let Some(done) =
            earlier.filter(|it| run.options.resume && it.covers(&fingerprint, run.options.prune))
            && self.has_files_in_place(run, component)?
        {
            info!("skipping the component {}, whose content and inputs are unchanged", component.name);
            self.replay(done, scope)?;
            progress.receipt = done.receipt.clone();
            return run.record(recorded, Status::Succeeded, scope, &progress).await;
        }
        info!("deploying the component {}", component.name);
        if earlier.is_some_and(|it| it.status == Status::Deploying) {
            scope.flags.insert("interrupted".into(), true.into());
        }
        run.record(recorded, Status::Deploying, scope, &progress).await?;
        for plugin in plugins {
            run.ledger.keep_plugin(plugin).await?;
        }
        for block in
            component.actions.located(Phase::Remove).filter_map(|(_, action)| self.action_block(action))
        {
            self.runtime.prepare_removal(block, scope)?;
        }

        // After a failure, the last checkpoint is what stays on record.
        progress.states.clear();
        let set = &component.actions.on_deploy;
        let steps = async {
            self.run_stage(set, Stage::Before, scope).await?;
            self.deploy_blocks(component, false, run, scope, &mut progress).await?;
            self.run_stage(set, Stage::After, scope).await?;
            self.deploy_blocks(component, true, run, scope, &mut progress).await?;
            self.run_stage(set, Stage::OnSuccess, scope).await
        };
        let outcome = steps.await;
        progress.outputs = outcome.is_ok().then(|| self.outputs_of(component, &scope.variables));
        progress.receipt =
            outcome.is_ok().then(|| Receipt::of(component, fingerprint, run.options.prune, scope));
        let status = if outcome.is_ok() { Status::Succeeded } else { Status::Failed };
        let recorded = run.record(recorded, status, scope, &progress).await;
        self.after_failure(set, scope, outcome).await?;
        recorded
    }

    async fn deploy_blocks(
        &self,
        component: &Component,
        after_actions: bool,
        run: &Run<'_>,
        scope: &mut Scope,
        Progress { states, .. }: &mut Progress,
    ) -> Result<()> {
        let earlier = run.earlier.component(&component.name);
        for block in
            self.blocks(component).into_iter().filter(|it| it.owner.claim.after_actions == after_actions)
        {
            let name = block.owner.claim.state();
            let (checkpoint, notes) =
                (Some(run.ledger.checkpoint(component, name)), run.ledger.notes(&component.name, name));
            let own = &Scope { checkpoint, notes, ..scope.clone() };
            let state = states.remove(name);
            let known = state.as_ref().or_else(|| earlier?.state.get(name));
            let done = self.runtime.deploy(block, known, own).await?;
            states.extend(done.state.or(state).map(|state| (name.into(), state)));
            self.assign(&settings_for(component, block), 1, &done.outputs, scope)?;
        }
        Ok(())
    }

    /// Stores the component's content for the kinds whose `remove` needs it, and names it by their states.
    fn keep_content(&self, component: &Component, run: &Run<'_>) -> Result<BTreeMap<String, String>> {
        let (mut blocks, name) = (self.blocks(component), component_tar(&component.name));
        blocks.retain(|block| block.owner.claim.keeps_content);
        if blocks.is_empty() || !run.archive.contains(&name) {
            return Ok(BTreeMap::new());
        }
        let (content, sha256) = run.archive.entry(&name)?;
        run.ledger.keep(sha256, &content)?;
        Ok(blocks.iter().map(|block| (block.owner.claim.state().into(), sha256.into())).collect())
    }

    /// A kind that left a state must still be called at `remove` when a new version has dropped its key.
    fn with_dropped_blocks(
        &self,
        component: &Component,
        earlier: Option<&RecordedComponent>,
        is_pruned: bool,
    ) -> Component {
        let mut recorded = component.clone();
        let Some(RecordedComponent { definition, state, .. }) = earlier else { return recorded };
        let current = self.blocks(component);
        for block in self.blocks(definition) {
            let claim = block.owner.claim;
            if state.contains_key(claim.state())
                && current.iter().all(|it| it.owner.claim.state() != claim.state())
            {
                if !is_pruned && *block.value != Value::Array(vec![]) {
                    warn_of_dropped(component, &claim.key);
                }
                recorded.blocks.insert(claim.key.clone(), block.value.clone());
            }
        }
        // So must one whose plugin has left the package too.
        let kinds = self.runtime.catalog().kinds();
        for (key, value) in definition.blocks.iter().filter(|_| !state.is_empty()) {
            if !ZARF_KIND_KEYS.contains(&key.as_str()) && kinds.iter().all(|it| it.claim.key != *key) {
                if !is_pruned {
                    warn_of_dropped(component, key);
                }
                recorded.blocks.insert(key.clone(), value.clone());
            }
        }
        recorded
    }
}

fn warn_of_dropped(component: &Component, key: &str) {
    warn!(
        "the component {} no longer has `{key}`; what they deployed stays until it is removed or pruned",
        component.name
    );
}

impl<'a> Run<'a> {
    pub fn new(opened: &'a Opened, options: &'a DeployOptions, ledger: Ledger) -> Result<Self> {
        Ok(Self {
            package: &opened.definition.package,
            options,
            ledger,
            earlier: Record::default(),
            archive: &opened.archive,
            digest: opened.digest()?,
            started: Mutex::default(),
            left_out: Mutex::default(),
            is_rehearsed: AtomicBool::new(false),
        })
    }

    pub fn leave_out(&self, component: &Component) {
        lock(&self.left_out).insert(component.name.clone());
    }

    /// Returns false if the kinds have rehearsed this deploy already.
    pub fn start_rehearsal(&self) -> bool {
        !self.is_rehearsed.swap(true, Ordering::Relaxed)
    }

    /// Notes in the record how far this deploy has come, and which version ran before it.
    fn note_progress(&self, record: &mut Record, chosen: &[String]) {
        let started = lock(&self.started);
        let left_out = lock(&self.left_out);
        record.not_reached = chosen.to_vec();
        record.not_reached.retain(|name| !started.contains(name) && !left_out.contains(name));
        // The generation rises in the middle of a deploy that brings its own cluster.
        for entry in record.components.iter_mut().filter(|it| started.contains(&it.definition.name)) {
            entry.observed_generation = record.generation;
        }
        record.previous_version =
            if record.is_finished() { None } else { self.earlier.finished_version().map(String::from) };
    }

    pub async fn read_earlier(&mut self, in_cluster: bool) -> Result<()> {
        self.earlier = self.ledger.read(in_cluster).await?.unwrap_or_default();
        Ok(())
    }

    async fn record(
        &self,
        component: &Component,
        status: Status,
        scope: &Scope,
        progress: &Progress,
    ) -> Result<()> {
        let generation = self.earlier.generation + 1;
        lock(&self.started).insert(component.name.clone());
        let change = |record: &mut Record| {
            record.namespace_override = self.options.namespace.clone();
            record.connected = self.options.connected || self.package.metadata.yolo;
            record.generation = generation;
            record.digest = self.digest.clone();
            record.definition = self.package.clone();
            record.variables.extend(&scope.variables);
            if self.package.components.iter().any(|it| has_templates(it, Phase::Remove)) {
                record.values = (*scope.values).clone();
            }
            record.put_plugins(progress.plugins.clone());

            let mut entry = record.component(&component.name).cloned().unwrap_or_default();
            (entry.definition, entry.status, entry.observed_generation) =
                (component.clone(), status, generation);
            entry.state.extend(progress.states.clone());
            entry.content.extend(progress.content.clone());
            entry.outputs = progress.outputs.clone().unwrap_or(entry.outputs);
            entry.receipt = progress.receipt.clone();
            record.put(entry);
            self.note_progress(record, &scope.chosen);
        };
        self.ledger.update(change).await
    }
}

impl Ledger {
    pub(crate) fn checkpoint(&self, component: &Component, state: &str) -> Checkpoint {
        let place = (self.clone(), component.name.clone(), state.to_owned());
        Arc::new(move |state| {
            let (ledger, component, name) = place.clone();
            Box::pin(async move {
                let change = |record: &mut Record| {
                    record.component_mut(&component).map(|it| it.state.insert(name.clone(), state.clone()));
                };
                ledger.update(change).await
            })
        })
    }
}
