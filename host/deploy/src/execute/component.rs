//! Deploying one component: its actions, and one call of `deploy` for each of its kinds.

use std::collections::BTreeMap;

use anyhow::Result;
use davit_archive::component_tar;
use davit_definition::{Component, Phase, Stage};
use davit_lifecycle::{
    OutputSource, Purpose, action_block, after_failure, assign_outputs, distinct_plugins,
    kind_blocks, outputs_of, run_stage, settings_for, used_claims,
};
use davit_records::{KeptPlugin, RecordStore, RecordedComponent, StateWriter, Status};
use davit_runtime::{Block, Origin, Plugin, Runtime, Scope};
use davit_zarf::ZARF_KIND_KEYS;
use serde_json::Value;
use tracing::{info, warn};

use crate::earlier::EarlierDeploy;
use crate::placed::has_files_in_place;
use crate::recorder::{Progress, Recorder};
use crate::request::DeployRequest;
use crate::resume::{can_skip, fingerprint_of, replay_outputs, resume_entry};

/// The deploy of one component.
pub(super) struct ComponentDeploy<'a> {
    request: DeployRequest<'a>,
    runtime: &'a Runtime,
    recorder: &'a Recorder<'a>,
    store: &'a RecordStore,
    component: &'a Component,
    /// What the record held of the component before this deploy.
    earlier: Option<&'a RecordedComponent>,
}

impl<'a> ComponentDeploy<'a> {
    pub fn new(
        request: DeployRequest<'a>,
        recorder: &'a Recorder<'a>,
        component: &'a Component,
    ) -> Self {
        let EarlierDeploy { store, record, .. } = &recorder.earlier;
        let earlier = record.component(&component.name);
        Self {
            request,
            runtime: &request.host.runtime,
            recorder,
            store,
            component,
            earlier,
        }
    }

    /// The component is recorded before it changes anything, so that `remove` also finds one whose
    /// deploy was killed.
    pub async fn run(&self, scope: &mut Scope) -> Result<()> {
        let Self {
            request,
            runtime,
            recorder,
            component,
            ..
        } = *self;
        let options = request.options;
        let definition = self.definition_to_record();
        let fingerprint = fingerprint_of(request, component, scope)?;
        let plugins = self.plugins_for_removal();
        let mut progress = Progress {
            definition,
            states: self.earlier.map(|it| it.state.clone()).unwrap_or_default(),
            writers: BTreeMap::new(),
            content: self.keep_content()?,
            plugins: plugins
                .iter()
                .copied()
                .map(KeptPlugin::of)
                .collect::<Result<_>>()?,
            outputs: None,
            resume: None,
        };
        if options.resume
            && let Some(earlier) = self.earlier
            && can_skip(earlier, &fingerprint, options)
            && has_files_in_place(runtime, self.store, component)?
        {
            info!(
                "skipping the component {}, whose content and inputs are unchanged",
                component.name
            );
            replay_outputs(runtime.services(), earlier, scope)?;
            progress.resume = earlier.resume.clone();
            return recorder.record(Status::Succeeded, scope, &progress).await;
        }

        let position = self.position();
        info!("deploying the component {}{position}", component.name);
        if self
            .earlier
            .is_some_and(|it| it.status == Status::Deploying)
        {
            scope.flags.insert("interrupted".into(), true.into());
        }
        recorder.record(Status::Deploying, scope, &progress).await?;
        self.prepare_removal(&plugins, scope).await?;

        // If a kind fails, its last checkpoint is what stays in the record.
        progress.states.clear();
        let outcome = self.run_steps(scope, &mut progress).await;
        let mut status = Status::Failed;
        if outcome.is_ok() {
            status = Status::Succeeded;
            progress.outputs = Some(outputs_of(runtime.catalog(), component, &scope.variables));
            progress.resume = Some(resume_entry(component, fingerprint, options, scope));
        }
        let recorded = recorder.record(status, scope, &progress).await;
        after_failure(runtime, &component.actions.on_deploy, scope, outcome).await?;
        recorded
    }

    /// Returns the component's place among several, such as ` (2 of 5)`.
    fn position(&self) -> String {
        let all = self.request.components;
        match all.iter().position(|it| it.name == self.component.name) {
            Some(index) if all.len() > 1 => format!(" ({} of {})", index + 1, all.len()),
            _ => String::new(),
        }
    }

    /// Runs the actions and the kinds in order. `progress` receives what the kinds ask to have kept.
    async fn run_steps(&self, scope: &mut Scope, progress: &mut Progress) -> Result<()> {
        let actions = &self.component.actions.on_deploy;
        // A kind can ask to be deployed late, once the `after` actions have run.
        let (late_blocks, blocks): (Vec<_>, Vec<_>) =
            kind_blocks(self.runtime.catalog(), self.component)
                .into_iter()
                .partition(|block| block.owner.claim.after_actions);

        run_stage(self.runtime, actions, Stage::Before, scope).await?;
        for block in blocks {
            self.deploy_block(block, scope, progress).await?;
        }
        run_stage(self.runtime, actions, Stage::After, scope).await?;
        for block in late_blocks {
            self.deploy_block(block, scope, progress).await?;
        }
        run_stage(self.runtime, actions, Stage::OnSuccess, scope).await
    }

    /// Calls `deploy` of the plugin that claims the block, and sets variables from its outputs.
    async fn deploy_block(
        &self,
        block: Block<'_>,
        scope: &mut Scope,
        progress: &mut Progress,
    ) -> Result<()> {
        let name = block.owner.claim.state();
        let writer = StateWriter::deploying(block.owner);
        // Kinds may share a state. The later kind then starts from what the first has just left.
        let shared = progress.states.remove(name);
        let known = shared.as_ref().or_else(|| self.earlier?.state.get(name));
        let state_version = if shared.is_some() {
            writer.version.clone()
        } else {
            self.earlier
                .and_then(|it| it.state_versions.get(name).cloned())
        };
        let block_scope = Scope {
            checkpoint: Some(self.store.checkpoint(self.component, name, writer.clone())),
            notes: self.store.notes(&self.component.name, name),
            state_version,
            ..scope.clone()
        };
        let deployed = self.runtime.deploy(block, known, &block_scope).await?;
        if let Some(state) = deployed.state.or(shared) {
            progress.states.insert(name.into(), state);
        }
        progress.writers.insert(name.into(), writer);
        assign_outputs(
            self.runtime.services(),
            &settings_for(self.component, block),
            OutputSource::Kind,
            &deployed.outputs,
            scope,
        )
    }

    /// Returns the package's own plugins that a removal of the component will call.
    fn plugins_for_removal(&self) -> Vec<&'a Plugin> {
        let claims = used_claims(self.runtime.catalog(), &[self.component], Purpose::Remove);
        let mut plugins = distinct_plugins(claims);
        plugins.retain(|plugin| plugin.origin == Origin::Package);
        plugins
    }

    /// Stores what the removal will need from this deploy: the plugins, and the folder at which
    /// the relative grants of the `onRemove` actions start.
    async fn prepare_removal(&self, plugins: &[&Plugin], scope: &Scope) -> Result<()> {
        for plugin in plugins {
            self.store.keep_plugin(plugin).await?;
        }
        for (_, action) in self.component.actions.located(Phase::Remove) {
            if let Some(block) = action_block(self.runtime.catalog(), action) {
                self.runtime.prepare_removal(block, scope)?;
            }
        }
        Ok(())
    }

    /// Stores the component's content if the `remove` of one of its kinds needs it. Returns the
    /// SHA-256 of that content, by the name of each such kind's state.
    fn keep_content(&self) -> Result<BTreeMap<String, String>> {
        let archive = &self.request.opened.archive;
        let entry = component_tar(&self.component.name);
        let mut blocks = kind_blocks(self.runtime.catalog(), self.component);
        blocks.retain(|block| block.owner.claim.keeps_content);
        if blocks.is_empty() || !archive.contains(&entry) {
            return Ok(BTreeMap::new());
        }
        let (content, sha256) = archive.entry(&entry)?;
        self.store.keep(sha256, &content)?;
        Ok(blocks
            .iter()
            .map(|block| (block.owner.claim.state().into(), sha256.into()))
            .collect())
    }

    /// Returns the component with the blocks that this version has dropped. A kind that left a
    /// state must still be called at `remove`, so its block stays in the record.
    fn definition_to_record(&self) -> Component {
        let mut recorded = self.component.clone();
        let Some(earlier) = self.earlier else {
            return recorded;
        };
        let catalog = self.runtime.catalog();
        let current = kind_blocks(catalog, self.component);
        for block in kind_blocks(catalog, &earlier.definition) {
            let claim = block.owner.claim;
            let is_dropped = current
                .iter()
                .all(|it| it.owner.claim.state() != claim.state());
            if is_dropped && earlier.state.contains_key(claim.state()) {
                if *block.value != Value::Array(vec![]) {
                    self.warn_of_dropped(&claim.key);
                }
                recorded
                    .blocks
                    .insert(claim.key.clone(), block.value.clone());
            }
        }
        if earlier.state.is_empty() {
            return recorded;
        }
        // The same holds for a block whose plugin has left the package with it.
        let kinds = catalog.kinds();
        for (key, value) in &earlier.definition.blocks {
            if !ZARF_KIND_KEYS.contains(&key.as_str())
                && kinds.iter().all(|it| it.claim.key != *key)
            {
                self.warn_of_dropped(key);
                recorded.blocks.insert(key.clone(), value.clone());
            }
        }
        recorded
    }

    fn warn_of_dropped(&self, key: &str) {
        if !self.request.options.prune {
            warn!(
                "the component {} no longer has `{key}`; what they deployed stays until it is \
                 removed or pruned",
                self.component.name
            );
        }
    }
}
