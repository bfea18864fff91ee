//! Telling that a component would be deployed just as it was before.

use std::sync::Arc;

use anyhow::Result;
use davit_archive::{Blob, DOCUMENTATION, PLUGINS, SBOMS, VALUES, VALUES_SCHEMA, component_tar};
use davit_definition::{Component, Phase, values};
use davit_runtime::{Block, Origin, Scope};
use serde_json::json;

use crate::check::Purpose;
use crate::records::{Receipt, host_name};
use crate::run::Run;
use crate::{RecordedComponent, Session, Status};

/// It differs in every run.
const MARKER: &str = "ZARF_DATA_INJECTION_MARKER";

impl Receipt {
    pub(crate) fn of(component: &Component, fingerprint: String, is_pruned: bool, scope: &Scope) -> Self {
        let all = json!(*scope.values);
        let settings = component.actions.located(Phase::Deploy).flat_map(|(_, action)| &action.set_values);
        let value =
            |path: &str| Some(values::steps(path).ok()?.iter().fold(&all, |it, key| &it[key]).clone());
        let set_values = settings
            .filter_map(|it| Some((it.key.clone(), value(&it.key).filter(|it| !it.is_null())?)))
            .collect();
        Self { fingerprint, is_pruned, set_values }
    }
}

impl RecordedComponent {
    /// Whether its last deploy has done all that one with this fingerprint would.
    pub(crate) fn covers(&self, fingerprint: &str, prunes: bool) -> bool {
        let receipt = self.receipt.as_ref().filter(|_| self.status == Status::Succeeded);
        receipt.is_some_and(|it| it.fingerprint == fingerprint && (it.is_pruned || !prunes))
    }
}

impl Session {
    /// It errs on the side of a change: all variables and values count, whether or not the component uses them.
    pub(crate) fn fingerprint(&self, run: &Run, component: &Component, scope: &Scope) -> Result<String> {
        let sum = |name: &str| {
            run.archive.contains(name).then(|| run.archive.entry(name).map(|it| it.1)).transpose()
        };
        let mut parts = vec![json!([*scope.values, scope.flags.get("connected")])];
        for own in scope.add_ons().into_iter().chain([component]) {
            parts.push(json!([own, sum(&component_tar(&own.name))?]));
        }
        for (name, assigned) in scope.variables.iter().filter(|(name, _)| *name != MARKER) {
            let file =
                assigned.is_file.then(|| Blob::from_file(std::fs::File::open(&assigned.value)?)?.sha256());
            parts.push(json!([name, assigned, file.and_then(Result::ok)]));
        }
        let (blocks, plugins) = (self.blocks(component), self.used(&[component], Purpose::Deploy));
        let foreign: Vec<_> =
            plugins.iter().map(|it| it.plugin).filter(|it| it.origin != Origin::BuiltIn).collect();
        for plugin in &foreign {
            parts.push(plugin.digest()?.into());
        }
        if !foreign.is_empty() || blocks.iter().any(|it| it.owner.claim.mirrors.is_some()) {
            let is_own = |name: &str| {
                ["components/", PLUGINS, SBOMS, DOCUMENTATION, VALUES, VALUES_SCHEMA]
                    .iter()
                    .any(|it| name.starts_with(it))
            };
            for name in run.archive.names().iter().filter(|name| !is_own(name)) {
                parts.push(json!([name, sum(name)?]));
            }
        }
        let has_actions = component.actions.located(Phase::Deploy).next().is_some();
        let is_local = |it: &Block| !it.needs_cluster(false) || it.owner.claim.mirrors_key.is_some();
        if has_actions || blocks.iter().any(is_local) {
            parts.push(json!([
                host_name(),
                scope.folder.to_string_lossy(),
                format!("{:?}", std::env::home_dir())
            ]));
        }
        // A Go template sees the whole definition.
        if json!(component).to_string().contains("\"template") {
            parts.push(json!(run.package));
        }
        Ok(davit_oci::digest(json!(parts).to_string().as_bytes()))
    }

    /// Sets the variables and values that a component set when it was deployed.
    pub(crate) fn replay(&self, done: &RecordedComponent, scope: &mut Scope) -> Result<()> {
        done.outputs.hide(&self.services().secrets);
        Arc::make_mut(&mut scope.variables).extend(&done.outputs);
        let mut settings = done.receipt.iter().flat_map(|it| &it.set_values);
        settings
            .try_for_each(|(path, value)| values::set(Arc::make_mut(&mut scope.values), path, value.clone()))
    }
}
