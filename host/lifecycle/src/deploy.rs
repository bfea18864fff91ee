//! `package deploy`.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use davit_archive::{Keep, component_tar};
use davit_definition::{Chooser, Component, Package, PackageKind, Phase, Request, Variables, host_os};
use davit_runtime::{Content, Scope};
use tracing::{debug, info, warn};

use crate::author::SKELETON;
use crate::check::Purpose;
use crate::open::{Opened, check_version};
use crate::package_values::sets_anything;
use crate::run::Run;
use crate::survey::{Ground, refused, with_own_flags};
use crate::{GivenValues, InitOptions, Location, Record, Session, init};

#[derive(Clone, Default)]
pub struct DeployOptions {
    pub components: Request,
    /// By name in capitals.
    pub variables: BTreeMap<String, String>,
    pub values: GivenValues,
    pub namespace: String,
    pub connected: bool,
    pub skip_version_check: bool,
    /// `###ZARF_REGISTRY###`, for a cluster that has none.
    pub registry: Option<String>,
    /// From `davit init`.
    pub init: Option<InitOptions>,
}

impl Session {
    pub async fn deploy(&self, location: &Location, options: &DeployOptions) -> Result<()> {
        let opened = self.open_with_plugins(location, Keep::Everything).await?;
        let package = &opened.definition.package;
        ensure!(package.build.architecture != SKELETON, "a skeleton cannot be deployed; import it instead");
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
        let chosen =
            request.for_deploy(&local, self.operator.as_deref().map(|operator| operator as &dyn Chooser))?;
        for component in chosen.iter().filter(|it| !it.group.is_empty()) {
            warn!("Component {} is using group which has been deprecated", component.name);
        }
        package.completed(chosen, request)
    }

    /// Settles the variables, and verifies the content of the `chosen` components.
    pub(crate) fn deploy_scope(
        &self,
        opened: &Opened,
        chosen: &[&Component],
        (given, inherited): (&BTreeMap<String, String>, &Variables),
        values: &GivenValues,
    ) -> Result<Scope> {
        let (package, values) = (&opened.definition.package, values.over(&opened.archive)?.into());
        let ask =
            |variable: &_| self.operator.as_ref().map(|operator| operator.variable(variable)).transpose();
        let variables = Variables::resolve(package, given, inherited, &self.services().secrets, ask)?.into();
        let names: Vec<_> = chosen.iter().map(|component| component_tar(&component.name)).collect();
        opened.archive.verify(&names, self.services())?;
        let (content, chosen) =
            (Content::Built(opened.archive.clone()), chosen.iter().map(|it| it.name.clone()).collect());
        Ok(Scope { variables, values, content, chosen, ..self.scope(package)? })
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
        let is_init = package.kind == PackageKind::ZarfInitConfig;
        ensure!(
            is_init || options.init.is_none(),
            "{} is not an init package; use `package deploy`",
            package.metadata.name
        );
        ensure!(!is_init || !options.connected, "an init package cannot be deployed with --connected");
        let mut given = if is_init { self.earlier_settings(package).await } else { BTreeMap::new() };
        given.extend(options.variables.clone());
        let is_connected = options.connected || package.metadata.yolo;

        let (early, late) =
            chosen.split_at(chosen.iter().take_while(|it| !self.needs_cluster(it, is_connected)).count());
        let may_bring_cluster =
            !late.is_empty() && early.iter().any(|it| it.actions.located(Phase::Deploy).next().is_some());
        let mut run = Run::new(opened, options, ledger)?;
        let is_reached = match run.read_earlier(!late.is_empty()).await {
            Err(error) if may_bring_cluster => {
                debug!("the package may bring its cluster: {error:#}");
                run.read_earlier(false).await.map(|()| false)?
            }
            read => read.map(|()| !late.is_empty())?,
        };
        // Components for the host alone join the record that the cluster has of the others.
        if late.is_empty()
            && self.may_use_cluster(package)
            && let Ok((ledger, Some(earlier))) =
                self.find_record(&package.metadata.name, &options.namespace).await
        {
            (run.ledger, run.earlier) = (ledger, earlier);
        }
        let inherited = self.inherited(&run, chosen, &given).await?;
        let mut scope = self.deploy_scope(opened, chosen, (&given, &inherited), &options.values)?;
        scope.flags.insert("provisional".into(), chosen.iter().any(|it| sets_anything(it)).into());
        scope.flags.insert("connected".into(), is_connected.into());
        self.preflight(early, &scope).await?;
        let mut ground = if is_reached { Some(self.survey(&run, chosen, late, &scope).await?) } else { None };

        for component in early {
            self.deploy_one(opened, component, &run, &mut scope, None).await?;
        }
        if may_bring_cluster {
            self.await_new_cluster().await?;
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
            if ground.is_some() {
                self.send_ahead(&own).await?;
            }
            self.deploy_component(component, run, &mut own).await?;
            if component.name == init::AGENT && run.package.kind == PackageKind::ZarfInitConfig {
                self.await_agent().await?;
            }
            if is_injected { self.stop_injector().await } else { Ok(()) }
        };
        work.await.with_context(|| refused(component))?;
        (scope.variables, scope.values) = (own.variables, own.values);
        self.runtime.destinations().reconnect();
        Ok(())
    }

    /// An add-on's values may make this component use the add-on's images, so those go first.
    async fn send_ahead(&self, scope: &Scope) -> Result<()> {
        let is_set = |flag: &str| scope.flags.get(flag).is_some_and(|it| it == true);
        for add_on in scope.add_ons().into_iter().filter(|_| !is_set("connected") && !is_set("no-img-push")) {
            let scope = &Scope { component: Some(add_on.name.clone()), ..scope.clone() };
            for block in self.blocks(add_on).into_iter().filter(|it| it.owner.claim.mirrors.is_some()) {
                self.runtime
                    .mirror(block, scope)
                    .await
                    .with_context(|| format!("the add-on {}", add_on.name))?;
            }
        }
        Ok(())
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
