//! `package deploy`.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use davit_archive::{Keep, component_tar};
use davit_base::interrupt;
use davit_definition::{Chooser, Component, Package, PackageKind, Phase, Request, Variables, host_os};
use davit_runtime::{Content, Scope};
use davit_state::State;
use tracing::{debug, info, warn};

use crate::check::Purpose;
use crate::init::{self, Berth};
use crate::open::{Opened, check_version};
use crate::run::Run;
use crate::values::check_agent;
use crate::{InitOptions, Location, Record, Session};

/// How long a cluster that a package has just started may take to answer.
const LONGEST_START: Duration = Duration::from_secs(5 * 60);

#[derive(Clone, Default)]
pub struct DeployOptions {
    pub components: Request,
    /// By name in capitals.
    pub variables: BTreeMap<String, String>,
    pub namespace: String,
    pub connected: bool,
    pub skip_version_check: bool,
    /// `###ZARF_REGISTRY###`, for a cluster that has none.
    pub registry: Option<String>,
    /// From `davit init`.
    pub init: Option<InitOptions>,
}

/// The cluster that components are deployed to.
struct Ground {
    /// Empty where a connected deploy finds none.
    state: State,
    /// For an init package.
    injection: Option<(Berth, InitOptions)>,
}

fn refused(component: &Component) -> String {
    format!("cannot deploy the component {}", component.name)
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

    /// Settles the variables, and verifies the content of the `chosen` components.
    pub(crate) fn deploy_scope(
        &self,
        opened: &Opened,
        chosen: &[&Component],
        given: &BTreeMap<String, String>,
    ) -> Result<Scope> {
        let package = &opened.definition.package;
        let ask =
            |variable: &_| self.operator.as_ref().map(|operator| operator.variable(variable)).transpose();
        let variables = Variables::resolve(package, given, &self.services().secrets, ask)?.into();
        let names: Vec<_> = chosen.iter().map(|component| component_tar(&component.name)).collect();
        opened.archive.verify(&names, self.services())?;
        Ok(Scope { variables, content: Content::Built(opened.archive.clone()), ..self.scope(package)? })
    }

    /// All that can refuse the deploy comes before the first change. The exception is a cluster that the
    /// package may itself bring, with the components before the first that needs one.
    pub(crate) async fn deploy_chosen(
        &self,
        opened: &Opened,
        chosen: &[&Component],
        options: &DeployOptions,
    ) -> Result<()> {
        let package = &opened.definition.package;
        let may_move =
            options.namespace.is_empty() || package.metadata.allow_namespace_override != Some(false);
        ensure!(may_move, "the package forbids --namespace with `allowNamespaceOverride: false`");
        let ledger = self.ledger(&package.metadata.name, &options.namespace)?;
        self.check(&opened.definition, chosen, Purpose::Deploy, &self.scope(package)?).await?;
        let mut scope = self.deploy_scope(opened, chosen, &options.variables)?;

        let is_init = package.kind == PackageKind::ZarfInitConfig;
        ensure!(
            is_init || options.init.is_none(),
            "{} is not an init package; use `package deploy`",
            package.metadata.name
        );
        ensure!(!is_init || !options.connected, "an init package cannot be deployed with --connected");
        let is_connected = options.connected || package.metadata.yolo;
        scope.flags.insert("connected".into(), is_connected.into());

        let (early, late) =
            chosen.split_at(chosen.iter().take_while(|it| !self.needs_cluster(it, is_connected)).count());
        let may_bring_cluster =
            !late.is_empty() && early.iter().any(|it| it.actions.located(Phase::Deploy).next().is_some());
        let mut run = Run { package, options, ledger, earlier: Record::default(), digest: opened.digest()? };
        let is_reached = match run.read_earlier(!late.is_empty()).await {
            Err(error) if may_bring_cluster => {
                debug!("the package may bring its cluster: {error:#}");
                run.read_earlier(false).await.map(|()| false)?
            }
            read => read.map(|()| !late.is_empty())?,
        };
        self.preflight(early, &scope).await?;
        let mut ground = if is_reached { Some(self.survey(&run, chosen, late, &scope).await?) } else { None };

        for component in early {
            self.deploy_one(opened, component, &run, &mut scope, None).await?;
        }
        if may_bring_cluster {
            let cluster = self.runtime.cluster();
            cluster.disconnect().await;
            cluster.await_ready(self.runtime.limits().call.min(LONGEST_START)).await?;
            let generation = run.earlier.generation;
            run.read_earlier(true).await?;
            if is_reached {
                run.earlier.generation = generation;
            }
            ground = Some(self.survey_new(&run, chosen, late, &scope).await?);
        }
        if let Some(mut ground) = ground {
            run.ledger.in_cluster = true;
            let mut late = late.to_vec();
            if is_init {
                late = init::needed(&late, &ground.state);
                self.install_state(&ground.state).await?;
                self.preflight(&late, &scope).await?;
            }
            for component in late {
                self.deploy_one(opened, component, &run, &mut scope, Some(&mut ground)).await?;
            }
        }
        report(package, chosen, &run.earlier);
        Ok(())
    }

    /// Checks the cluster, and changes nothing. The kinds of an init package are checked once there is a
    /// state for them to find.
    async fn survey(
        &self,
        run: &Run<'_>,
        chosen: &[&Component],
        late: &[&Component],
        scope: &Scope,
    ) -> Result<Ground> {
        if run.package.kind == PackageKind::ZarfInitConfig {
            let given = run.options.init.clone().unwrap_or_default();
            let state = self.plan_state(chosen, &given).await?;
            let berth = self.check_init(run.package, chosen, (&state, &given), &scope.variables).await?;
            return Ok(Ground { state, injection: Some((berth, given)) });
        }
        let found = State::find(self.runtime.cluster(), &self.services().secrets).await?;
        let mut state = found.unwrap_or_default();
        if state.registry_info.address.is_empty() {
            state.registry_info.address = run.options.registry.clone().unwrap_or_default();
        }
        check_agent(&state)?;
        self.preflight(late, scope).await?;
        Ok(Ground { state, injection: None })
    }

    /// A cluster that has only just started gets its nodes, pods and storage class a little later.
    async fn survey_new(
        &self,
        run: &Run<'_>,
        chosen: &[&Component],
        late: &[&Component],
        scope: &Scope,
    ) -> Result<Ground> {
        let (start, is_init) = (Instant::now(), run.package.kind == PackageKind::ZarfInitConfig);
        loop {
            match self.survey(run, chosen, late, scope).await {
                Err(error) if is_init && start.elapsed() < self.runtime.limits().call.min(LONGEST_START) => {
                    info!("waiting for the cluster: {error:#}");
                    interrupt::sleep(Duration::from_secs(3))?;
                }
                done => return done,
            }
        }
    }

    async fn preflight(&self, components: &[&Component], scope: &Scope) -> Result<()> {
        for component in components {
            let scope = &with_own_flags(component, scope);
            for block in self.blocks(component) {
                self.runtime.preflight_kind(block, scope).await.with_context(|| refused(component))?;
            }
            let actions = component.actions.located(Phase::Deploy);
            for block in actions.filter_map(|(_, action)| self.action_block(action)) {
                self.runtime.preflight_action(block, scope).await.with_context(|| refused(component))?;
            }
        }
        Ok(())
    }

    async fn deploy_one(
        &self,
        opened: &Opened,
        component: &Component,
        run: &Run<'_>,
        scope: &mut Scope,
        mut ground: Option<&mut Ground>,
    ) -> Result<()> {
        info!("deploying the component {}", component.name);
        let mut own = with_own_flags(component, scope);
        let work = async {
            let mut is_injected = false;
            if let Some(Ground { state, injection: Some((berth, given)) }) = &mut ground
                && component.name == init::SEED_REGISTRY
            {
                self.start_injector((&opened.archive, component, &own), (berth, given), state).await?;
                is_injected = true;
            }
            self.add_built_ins(&mut own, component, ground.as_ref().map(|it| &it.state))?;
            self.deploy_component(component, run, &mut own).await?;
            if is_injected { self.stop_injector().await } else { Ok(()) }
        };
        work.await.with_context(|| refused(component))?;
        scope.variables = own.variables;
        self.runtime.destinations().reconnect();
        Ok(())
    }
}

fn with_own_flags(component: &Component, scope: &Scope) -> Scope {
    let mut scope = Scope { component: Some(component.name.clone()), ..scope.clone() };
    if scope.package.kind == PackageKind::ZarfInitConfig {
        scope.flags.extend(init::flags(component));
    }
    scope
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
