//! `package deploy`.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use davit_archive::{Keep, component_tar};
use davit_definition::{Chooser, Component, Package, Phase, Request, Variables, host_os};
use davit_runtime::{Checkpoint, Content, Scope};
use serde_json::Value;
use tracing::{info, warn};

use crate::check::Purpose;
use crate::open::{Opened, check_version};
use crate::records::RecordFile;
use crate::{Location, Record, RecordedComponent, Session, Status};

#[derive(Clone, Debug, Default)]
pub struct DeployOptions {
    pub components: Request,
    /// By name in capitals.
    pub variables: BTreeMap<String, String>,
    pub namespace: String,
    pub connected: bool,
    pub skip_version_check: bool,
}

/// One deploy of one package.
struct Run<'a> {
    package: &'a Package,
    options: &'a DeployOptions,
    file: RecordFile,
    generation: u64,
    digest: String,
}

impl Session {
    pub async fn deploy(&self, location: &Location, options: &DeployOptions) -> Result<()> {
        let opened = self.open(location, Keep::Everything).await?;
        let package = &opened.definition.package;
        if !options.skip_version_check {
            check_version(package)?;
        }
        self.confirm("Deploy", package)?;
        let chosen = self.choose(package, &options.components)?;
        self.deploy_chosen(&opened, &chosen, options).await
    }

    pub(crate) fn choose<'a>(&self, package: &'a Package, request: &Request) -> Result<Vec<&'a Component>> {
        let local: Vec<_> =
            package.components.iter().filter(|component| component.runs_on(host_os())).collect();
        request.for_deploy(&local, self.operator.as_deref().map(|operator| operator as &dyn Chooser))
    }

    /// All that can refuse the deploy comes before the first change.
    pub(crate) async fn deploy_chosen(
        &self,
        opened: &Opened,
        chosen: &[&Component],
        options: &DeployOptions,
    ) -> Result<()> {
        let Opened { definition, archive, .. } = opened;
        let package = &definition.package;
        let may_move =
            options.namespace.is_empty() || package.metadata.allow_namespace_override != Some(false);
        ensure!(may_move, "the package forbids --namespace with `allowNamespaceOverride: false`");
        let file = self.records.file(&package.metadata.name, &options.namespace)?;
        let earlier = file.read()?.unwrap_or_default();

        let mut scope = self.scope(package)?;
        self.check(definition, chosen, Purpose::Deploy, &scope).await?;
        let ask =
            |variable: &_| self.operator.as_ref().map(|operator| operator.variable(variable)).transpose();
        scope.variables =
            Variables::resolve(package, &options.variables, &self.services().secrets, ask)?.into();
        let names: Vec<_> = chosen.iter().map(|component| component_tar(&component.name)).collect();
        archive.verify(&names, self.services())?;
        scope.content = Content::Built(archive.clone());

        let refused = |component: &Component| format!("cannot deploy the component {}", component.name);
        for component in chosen {
            scope.component = Some(component.name.clone());
            self.preflight(component, &scope).await.with_context(|| refused(component))?;
        }
        let run =
            Run { package, options, file, generation: earlier.generation + 1, digest: opened.digest()? };
        for component in chosen {
            info!("deploying the component {}", component.name);
            scope.component = Some(component.name.clone());
            self.deploy_component(component, &run, &mut scope).await.with_context(|| refused(component))?;
        }
        report(package, chosen, &earlier);
        Ok(())
    }

    async fn preflight(&self, component: &Component, scope: &Scope) -> Result<()> {
        for block in self.blocks(component) {
            self.runtime.preflight_kind(block, scope).await?;
        }
        for block in
            component.actions.located(Phase::Deploy).filter_map(|(_, action)| self.action_block(action))
        {
            self.runtime.preflight_action(block, scope).await?;
        }
        Ok(())
    }

    /// The component is on record before it changes anything, so that `remove` finds one that was killed.
    async fn deploy_component(&self, component: &Component, run: &Run<'_>, scope: &mut Scope) -> Result<()> {
        let earlier = run.record(component, Status::Deploying, &scope.variables, BTreeMap::new())?;
        let mut states = BTreeMap::new();
        let work = async |scope: &Scope| {
            for block in self.blocks(component) {
                let key = &block.owner.claim.key;
                let scope = &Scope { checkpoint: Some(run.checkpoint(component, key)), ..scope.clone() };
                let done = self.runtime.deploy(block, earlier.get(key), scope).await?;
                states.extend(done.state.map(|state| (key.clone(), state)));
            }
            Ok(())
        };
        let set = &component.actions.on_deploy;
        let outcome = self.with_actions(set, scope, work).await;
        let status = if outcome.is_ok() { Status::Succeeded } else { Status::Failed };
        let recorded = run.record(component, status, &scope.variables, states);
        self.after_failure(set, scope, outcome).await?;
        recorded.map(drop)
    }
}

impl Run<'_> {
    /// Returns the states that the component then has.
    fn record(
        &self,
        component: &Component,
        status: Status,
        variables: &Variables,
        states: BTreeMap<String, Value>,
    ) -> Result<BTreeMap<String, Value>> {
        self.file.update(|record| {
            record.namespace_override = self.options.namespace.clone();
            record.connected = self.options.connected || self.package.metadata.yolo;
            record.generation = self.generation;
            record.digest = self.digest.clone();
            record.definition = self.package.clone();
            record.variables.extend(variables);

            let mut state =
                record.component(&component.name).map(|earlier| earlier.state.clone()).unwrap_or_default();
            state.extend(states);
            let entry = RecordedComponent {
                definition: component.clone(),
                status,
                observed_generation: self.generation,
                state: state.clone(),
            };
            match record.component_mut(&component.name) {
                Some(earlier) => *earlier = entry,
                None => record.components.push(entry),
            }
            state
        })
    }

    fn checkpoint(&self, component: &Component, key: &str) -> Checkpoint {
        let (file, name, key) = (self.file.clone(), component.name.clone(), key.to_owned());
        Arc::new(move |state| {
            file.update(|record| record.component_mut(&name).map(|it| it.state.insert(key.clone(), state)))
                .map(drop)
        })
    }
}

fn report(package: &Package, chosen: &[&Component], earlier: &Record) {
    let name = &package.metadata.name;
    for orphan in earlier.components.iter().map(|it| &it.definition.name) {
        if package.components.iter().all(|component| component.name != *orphan) {
            warn!(
                "the component {orphan} is still deployed but no longer in the package; remove it with \
                 `davit package remove {name} --components={orphan}`"
            );
        }
    }
    if chosen.is_empty() {
        warn!("no component was chosen, so nothing was deployed; choose some with --components");
    } else {
        info!("deployed {name}");
    }
}
