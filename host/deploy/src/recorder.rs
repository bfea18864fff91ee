//! Writing the progress of a deploy to the deployment's record.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use anyhow::Result;
use davit_base::lock;
use davit_definition::{Component, Phase, Variables};
use davit_lifecycle::has_templates;
use davit_records::{KeptPlugin, Record, ResumeFingerprint, StateWriter, Status};
use davit_runtime::Scope;
use serde_json::Value;

use crate::earlier::EarlierDeploy;
use crate::request::DeployRequest;

/// Records the components of one deploy. Components that deploy in parallel share one recorder.
pub(crate) struct Recorder<'a> {
    request: DeployRequest<'a>,
    pub earlier: EarlierDeploy,
    /// The digest of the package's OCI manifest.
    digest: String,
    /// The names of the components whose deploy has begun.
    started: Mutex<BTreeSet<String>>,
    /// The names of the components that were selected, but have turned out not to be needed.
    skipped: BTreeSet<String>,
}

/// What the deploy of a component has left so far. States, content and outputs that are not here
/// stay in the record as they are.
pub(crate) struct Progress {
    pub definition: Component,
    pub states: BTreeMap<String, Value>,
    /// The plugins whose `deploy` has returned, by the names of their states.
    pub writers: BTreeMap<String, StateWriter>,
    pub content: BTreeMap<String, String>,
    pub plugins: Vec<KeptPlugin>,
    pub outputs: Option<Variables>,
    /// Always replaces the recorded one, so that `--resume` never skips an unfinished component.
    pub resume: Option<ResumeFingerprint>,
}

impl<'a> Recorder<'a> {
    pub fn new(request: DeployRequest<'a>, earlier: EarlierDeploy, digest: String) -> Self {
        Self {
            request,
            earlier,
            digest,
            started: Mutex::default(),
            skipped: BTreeSet::new(),
        }
    }

    /// Makes all later writes go to the cluster's record. Until then they go to this host's.
    pub fn move_to_cluster(&mut self) {
        self.earlier.store.in_cluster = true;
    }

    /// Returns the generation that this deploy gives the record.
    pub fn generation(&self) -> u64 {
        self.earlier.record.generation + 1
    }

    pub fn note_skipped(&mut self, component: &Component) {
        self.skipped.insert(component.name.clone());
    }

    /// Writes the component's status and progress, with what the record holds of the whole deploy.
    pub async fn record(&self, status: Status, scope: &Scope, progress: &Progress) -> Result<()> {
        let package = self.request.package();
        let name = &progress.definition.name;
        let generation = self.generation();
        lock(&self.started).insert(name.clone());
        let change = |record: &mut Record| {
            record.namespace_override = self.request.options.namespace.clone();
            record.connected = self.request.is_connected();
            record.generation = generation;
            record.digest = self.digest.clone();
            record.definition = package.clone();
            record.variables.extend(&scope.variables);
            if package
                .components
                .iter()
                .any(|it| has_templates(it, Phase::Remove))
            {
                record.values = (*scope.values).clone();
            }
            record.put_plugins(progress.plugins.clone());

            let mut entry = record.component(name).cloned().unwrap_or_default();
            entry.definition = progress.definition.clone();
            entry.status = status;
            entry.observed_generation = generation;
            entry.state.extend(progress.states.clone());
            for (name, writer) in &progress.writers {
                entry.put_state(name, progress.states.get(name).cloned(), writer);
            }
            entry.content.extend(progress.content.clone());
            entry.outputs = progress.outputs.clone().unwrap_or(entry.outputs);
            entry.resume = progress.resume.clone();
            record.put(entry);
            self.note_progress(record, &scope.chosen);
        };
        self.earlier.store.update(change).await
    }

    /// Notes in the record how far this deploy has come, and which version ran before it.
    fn note_progress(&self, record: &mut Record, selected: &[String]) {
        let started = lock(&self.started);
        record.not_reached = selected.to_vec();
        record
            .not_reached
            .retain(|name| !started.contains(name) && !self.skipped.contains(name));
        // The generation rises in the middle of a deploy that starts its own cluster.
        for entry in record
            .components
            .iter_mut()
            .filter(|it| started.contains(&it.definition.name))
        {
            entry.observed_generation = record.generation;
        }
        record.previous_version = if record.is_finished() {
            None
        } else {
            self.earlier.record.finished_version().map(String::from)
        };
    }
}
