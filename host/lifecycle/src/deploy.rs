//! `package deploy`, up to its first change.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use davit_archive::{Keep, component_tar};
use davit_definition::{Chooser, Component, Package, PackageKind, Phase, Request, Variables, host_os};
use davit_runtime::{Content, Scope};
use tracing::{debug, warn};

use crate::author::SKELETON;
use crate::check::Purpose;
use crate::open::{Opened, check_version};
use crate::records::Lock;
use crate::run::Run;
use crate::survey::Ground;
use crate::{GivenValues, InitOptions, Location, Session};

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
    /// Whether to remove what earlier versions deployed and this one lacks.
    pub prune: bool,
    /// Whether to skip the components that have been deployed just so.
    pub resume: bool,
    /// How many components may be under way at once. Absent for Zarf's order.
    pub parallel: Option<usize>,
}

/// A deploy that has passed its checks, and has changed nothing yet.
pub(crate) struct Ready<'a> {
    pub run: Run<'a>,
    pub scope: Scope,
    /// How many of the chosen components come before the first that needs the cluster.
    pub early: usize,
    pub may_bring_cluster: bool,
    /// Absent if no cluster is needed, or none has answered yet.
    pub ground: Option<Ground>,
}

impl Session {
    pub async fn deploy(&self, location: &Location, options: &DeployOptions) -> Result<()> {
        let opened = self.open_to_deploy(location, options).await?;
        let package = &opened.definition.package;
        self.confirm("Deploy", package)?;
        let chosen = self.choose(package, &options.components)?;
        self.deploy_chosen(&opened, &chosen, options).await
    }

    pub(crate) async fn open_to_deploy(
        &self,
        location: &Location,
        options: &DeployOptions,
    ) -> Result<Opened> {
        let opened = self.open_with_plugins(location, Keep::Everything).await?;
        let package = &opened.definition.package;
        ensure!(package.build.architecture != SKELETON, "a skeleton cannot be deployed; import it instead");
        if !options.skip_version_check {
            check_version(package)?;
        }
        Ok(opened)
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
    pub(crate) async fn prepare<'a>(
        &self,
        opened: &'a Opened,
        chosen: &[&Component],
        options: &'a DeployOptions,
        mut lock: Option<&mut Lock>,
    ) -> Result<Ready<'a>> {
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
        ensure!(
            !is_init || (options.parallel.is_none() && !options.resume),
            "an init package is deployed whole, and in order"
        );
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
            && (self.may_use_cluster(package) || options.prune || lock.is_none())
            && let Ok((ledger, Some(earlier))) =
                self.find_record(&package.metadata.name, &options.namespace).await
        {
            (run.ledger, run.earlier) = (ledger, earlier);
        }
        // The record may have changed while the lock was awaited.
        if let Some(lock) = lock.as_mut().filter(|_| is_reached || run.ledger.in_cluster) {
            lock.extend_to_cluster(false).await?;
            run.read_earlier(true).await?;
        }
        let inherited = self.inherited(&run, chosen, &given).await?;
        let mut scope = self.deploy_scope(opened, chosen, (&given, &inherited), &options.values)?;
        scope.flags.insert("connected".into(), is_connected.into());
        scope.deployment = Some(run.ledger.deploy_scope());
        scope.flags.insert("prune".into(), options.prune.into());
        self.preflight(early, &scope).await?;
        let ground = if is_reached { Some(self.survey(&run, chosen, late, &scope).await?) } else { None };
        Ok(Ready { run, scope, early: early.len(), may_bring_cluster, ground })
    }
}
