//! Checking a removal, and taking its components off the record one by one.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use davit_archive::Archive;
use davit_base::hinted;
use davit_definition::values::Tree;
use davit_definition::{Component, Package, Phase, Variables, values};
use davit_lifecycle::{
    Host, Purpose, add_built_ins, component_findings, default_values, has_templates, needs_cluster,
    package_scope, warn_of_unread_values,
};
use davit_records::{History, HistoryWriter, Operation, Record, RecordStore, Records, Revision};
use davit_runtime::{Mirroring, Scope};
use davit_state::State;
use davit_zarf::Definition;
use serde_json::json;
use tracing::{info, warn};

use super::component::{ComponentRemoval, cannot_remove};
use super::confirmation::{confirm_removal, warn_of_init_package};
use super::force::{remove_regardless, suggest_force};
use crate::dependencies::warn_of_dependents;
use crate::options::RemoveOptions;
use crate::recorded::{recorded_calls, require_removal_grants};
use crate::select::select_among;

/// One removal from one deployment. Its caller holds the lock, and has loaded the plugins.
pub(crate) struct Remover<'a> {
    pub host: &'a Host,
    pub store: &'a RecordStore,
    pub definition: &'a Definition,
    pub record: Option<&'a Record>,
    pub archive: Option<&'a Arc<Archive>>,
    pub options: &'a RemoveOptions,
}

impl<'a> Remover<'a> {
    /// Removes the components as a command of its own, which has a revision in the history.
    pub async fn run_with_history(&self, records: &Records) -> Result<()> {
        let secrets = &self.host.runtime.services().secrets;
        let record = self.record.cloned().unwrap_or_default();
        let store = self.store;
        let history = store.history_if_readable(store.in_cluster, &record).await;
        history.iter().for_each(|it| it.hide(secrets));
        let components = self.select()?;
        warn_of_dependents(records, &record, &components).await;

        let metadata = &self.definition.package.metadata;
        let removed: Vec<_> = components.iter().map(|it| it.name.clone()).collect();
        let others = self.recorded_components().map(|it| it.name.clone());
        // After an upgrade that has failed, the record describes a version that never came up.
        let last_good = history.as_ref().and_then(History::last_good);
        let (version, digest) = last_good.map_or((&metadata.version, &record.digest), |it| {
            (&it.version, &it.digest)
        });
        let revision = Revision {
            package: metadata.name.clone(),
            operation: Operation::Remove,
            version: version.clone(),
            digest: digest.clone(),
            other_components: others.filter(|name| !removed.contains(name)).collect(),
            components: removed,
            connected: record.connected,
            ..Revision::default()
        };
        let mut writer = HistoryWriter::new(history.as_ref(), revision);
        let outcome = self.run(Some(&mut writer)).await;
        writer.finish(store, &outcome, secrets).await;
        outcome
    }

    /// `history` is absent if the removal is a part of a deploy.
    pub async fn run(&self, history: Option<&mut HistoryWriter>) -> Result<()> {
        let runtime = &self.host.runtime;
        let package = &self.definition.package;
        let components = self.select()?;
        let mut scope = package_scope(package)?;
        scope
            .flags
            .insert("purge".into(), self.options.purge.into());
        scope.deployment = Some(self.store.removal_scope());
        self.check(&components, &scope).await?;
        let removals = components
            .iter()
            .rev()
            .map(|it| self.prepare(it))
            .collect::<Result<Vec<_>>>()?;
        let shown = Package {
            components: components.iter().copied().cloned().collect(),
            ..package.clone()
        };
        warn_of_init_package(&shown);
        if !self.options.is_confirmed {
            confirm_removal(self.host, &shown, self.store)?;
        }

        let variables = self
            .record
            .map_or_else(|| Variables::defaults(package), |it| it.variables.clone());
        variables.hide(&runtime.services().secrets);
        scope.variables = variables.into();
        scope.values = self.values()?.into();
        let mut state = None;
        if components.iter().any(|it| reads_cluster_state(it)) {
            state = State::find(runtime.cluster(), &runtime.services().secrets).await?;
        }

        if let Some(history) = history {
            history.save(self.store).await;
        }
        let mut deployed: Vec<_> = self.recorded_components().collect();
        let mut unfinished = vec![];
        for removal in removals {
            let component = removal.component;
            info!("removing the component {}", component.name);
            scope.component = Some(component.name.clone());
            add_built_ins(runtime.services(), &mut scope, component, state.as_ref())?;
            // Kinds see what stays deployed, and so can spare what another component has taken over.
            deployed.retain(|it| it.name != component.name);
            Arc::make_mut(&mut scope.package).components = deployed
                .iter()
                .copied()
                .chain([component])
                .cloned()
                .collect();
            if !self.options.force {
                suggest_force(removal.run(&mut scope).await)?;
            } else if !remove_regardless(&removal, &mut scope).await? {
                unfinished.push(component.name.as_str());
            }
            removal.forget().await?;
        }
        warn_of_unread_values(runtime, &self.options.values);
        self.report(&deployed, &unfinished);
        Ok(())
    }

    fn recorded_components(&self) -> impl Iterator<Item = &'a Component> + use<'a> {
        self.record
            .into_iter()
            .flat_map(|it| &it.components)
            .map(|it| &it.definition)
    }

    /// Returns the components to remove, in the order of their deploy. A component that is known
    /// never to have been deployed is taken only if `--components` names it.
    fn select(&self) -> Result<Vec<&'a Component>> {
        let package = &self.definition.package;
        let request = &self.options.components;
        let mut selected = select_among(package, request)?;
        selected.retain(|it| {
            self.record
                .is_none_or(|record| record.component(&it.name).is_some())
                || request.names(&it.name)
        });
        let mut staying: Vec<_> = self.recorded_components().collect();
        staying.retain(|it| selected.iter().all(|removed| removed.name != it.name));
        for component in &selected {
            check_nothing_requires(package, component, &staying)?;
        }
        Ok(selected)
    }

    /// Validates the components, unless the removal is forced, and asks for their grants.
    async fn check(&self, components: &[&Component], scope: &Scope) -> Result<()> {
        let runtime = &self.host.runtime;
        ensure!(
            self.record.is_some()
                || !components.iter().any(|it| needs_cluster(
                    runtime.catalog(),
                    it,
                    Mirroring::Off
                )),
            "there is no cluster that has a record of the package {}",
            self.definition.package.metadata.name
        );
        if !self.options.force {
            let findings =
                component_findings(runtime, self.definition, components, Purpose::Remove, scope);
            let findings = suggest_force(findings.await)?;
            if self.record.is_some() && !findings.is_empty() {
                warn!(
                    "`package remove --force` goes on despite these mistakes, and leaves what it cannot remove"
                );
            }
            self.definition.check(findings)?;
        }
        self.host.plugins.warn_of_unused_flags(runtime.catalog());
        require_removal_grants(self.host, components, self.record)?;
        // The record may hold blocks that the archive's version of a component lacks.
        let as_recorded: Vec<_> = components
            .iter()
            .filter_map(|it| Some(&self.record?.component(&it.name)?.definition))
            .collect();
        require_removal_grants(self.host, &as_recorded, self.record)
    }

    /// Finds the content for the component's calls, so that a lack shows before anything is removed.
    fn prepare(&self, component: &'a Component) -> Result<ComponentRemoval<'a>> {
        let runtime = &self.host.runtime;
        let recorded = self
            .record
            .and_then(|record| record.component(&component.name));
        let calls = recorded_calls(runtime, component, recorded, self.store, self.archive)
            .with_context(|| {
                format!(
                    "cannot use the content kept in {}",
                    self.store.content_place()
                )
            })
            .with_context(|| cannot_remove(component));
        Ok(ComponentRemoval {
            runtime,
            store: self.store,
            component,
            calls: suggest_force(calls)?,
            is_recorded: recorded.is_some(),
            purges: self.options.purge,
        })
    }

    /// Merges the archive's default values, the deploy's and the operator's, of which the last win.
    fn values(&self) -> Result<Tree> {
        let mut tree = self
            .archive
            .map(|archive| default_values(archive))
            .transpose()?
            .unwrap_or_default();
        values::merge(
            &mut tree,
            self.record.map(|it| it.values.clone()).unwrap_or_default(),
        );
        values::merge(&mut tree, self.options.values.clone());
        Ok(tree)
    }

    /// `unfinished` names the components that a forced removal could remove only in part.
    fn report(&self, deployed: &[&Component], unfinished: &[&str]) {
        let name = &self.definition.package.metadata.name;
        if !unfinished.is_empty() {
            warn!(
                "no longer on record, but removed only in part: {}",
                unfinished.join(", ")
            );
        }
        let deployed = deployed
            .iter()
            .map(|it| it.name.as_str())
            .collect::<Vec<_>>()
            .join(", ");
        if deployed.is_empty() {
            if unfinished.is_empty() {
                info!("removed {name}");
            }
        } else if self.options.components.is_empty() {
            warn!(
                "still deployed, but not in this archive: {deployed}; use `davit package remove {name}`"
            );
        } else {
            info!("still deployed from {name}: {deployed}");
        }
    }
}

/// Refuses to remove a component that a staying one requires, unless another takes its place.
fn check_nothing_requires(
    package: &Package,
    component: &Component,
    staying: &[&Component],
) -> Result<()> {
    let names = package.names_of(component);
    let is_replaced = staying
        .iter()
        .any(|it| package.names_of(it).iter().any(|name| names.contains(name)));
    if !is_replaced && let Some(dependent) = package.dependents(component, staying).first() {
        let message = format!(
            "the component {} requires {}",
            dependent.name, component.name
        );
        return Err(hinted(message, "remove both with --components"));
    }
    Ok(())
}

/// Whether one of the component's `onRemove` templates may use the cluster's state.
fn reads_cluster_state(component: &Component) -> bool {
    has_templates(component, Phase::Remove)
        && json!(component.actions.on_remove)
            .to_string()
            .contains(".State")
}
