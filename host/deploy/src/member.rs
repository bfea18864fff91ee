//! The deploy of one package of a bundle. The bundle has opened the package, chosen its components
//! and settled its inputs, and has had the operator confirm.

use anyhow::{Context, Result, ensure};
use davit_archive::component_tar;
use davit_definition::{Component, PackageKind, Variables, host_os};
use davit_lifecycle::{
    Host, Purpose, Report, check_components, kind_blocks, needs_cluster, package_scope,
};
use davit_packaging::{Opened, SKELETON, check_version};
use davit_placement::Owner;
use davit_records::{Outcome, Record, RecordStore, Records};

use crate::atomic::{check_deletes_no_orphans, check_takes_nothing_over};
use crate::deploy::{plan_and_execute, preview_request};
use crate::hooks::{DeployHooks, hooks_for};
use crate::inherited::inherited_variables;
use crate::options::DeployOptions;
use crate::package_fingerprint::fingerprint;
use crate::permissions::{Inputs, Needs, missing_without_record};
use crate::phases::Phases;
use crate::plan::check_namespace_override;
use crate::request::DeployRequest;
use crate::resume::is_for_host;

/// Whether a failure of the bundle's deploy is taken back without a question.
#[derive(Clone, Copy)]
pub enum Undo<'a> {
    Never,
    /// The package is new, and would be removed.
    Removal,
    /// The package would be rolled back. This is the plan of that from the present state.
    Rollback(&'a Report),
}

pub struct MemberDeploy<'a> {
    host: &'a Host,
    records: &'a Records,
    hooks: &'a dyn DeployHooks,
    opened: &'a Opened,
    components: Vec<&'a Component>,
    options: &'a DeployOptions,
}

impl<'a> MemberDeploy<'a> {
    /// Takes all of the package's components that suit this host. `host` must have its plugins.
    pub fn new(
        host: &'a Host,
        records: &'a Records,
        hooks: &'a dyn DeployHooks,
        opened: &'a Opened,
        options: &'a DeployOptions,
    ) -> Self {
        let package = &opened.definition.package;
        let all = package.components.iter();
        Self {
            host,
            records,
            hooks: hooks_for(package, hooks),
            opened,
            components: all.filter(|it| it.runs_on(host_os())).collect(),
            options,
        }
    }

    fn request(&self) -> DeployRequest<'_> {
        let Self {
            host,
            records,
            opened,
            options,
            ..
        } = *self;
        DeployRequest {
            hooks: self.hooks,
            ..DeployRequest::new(host, records, opened, &self.components, options, None)
        }
    }

    fn phases(&self) -> Phases<'_> {
        let catalog = self.host.runtime.catalog();
        let mirroring = self.request().mirroring();
        Phases::split(&self.components, |it| needs_cluster(catalog, it, mirroring))
    }

    /// Runs the checks that depend on neither the cluster nor the packages before this one, asks for
    /// the grants, and verifies the components' content.
    pub async fn check(&self) -> Result<()> {
        let definition = &self.opened.definition;
        let package = &definition.package;
        ensure!(
            package.build.architecture != SKELETON,
            "a skeleton cannot be deployed; import it instead"
        );
        if !self.options.skip_version_check {
            check_version(package)?;
        }
        check_namespace_override(package, &self.options.namespace)?;
        self.hooks.check_options(package, self.options)?;
        let scope = package_scope(package)?;
        let purpose = Purpose::Deploy;
        check_components(self.host, definition, &self.components, purpose, &scope).await?;

        let services = self.host.runtime.services();
        let given = self.options.all_variables();
        for declaration in package.variables.iter().map(|it| &it.declaration) {
            if let Some(value) = given.get(&declaration.name.to_uppercase()) {
                Variables::default().set(declaration, value.clone(), &services.secrets)?;
            }
        }
        let tars = self.components.iter().map(|it| component_tar(&it.name));
        self.opened.archive.verify(&Vec::from_iter(tars), services)
    }

    /// Returns a line for each permission that the deploy is sure to need, and the user lacks.
    /// Without `has_all_inputs`, the objects that variables may shape are left out.
    pub async fn missing_permissions(&self, has_all_inputs: bool) -> Vec<String> {
        if !self.phases().needs_cluster() {
            return vec![];
        }
        let inputs = if has_all_inputs {
            Inputs::Final
        } else {
            Inputs::Provisional
        };
        missing_without_record(self.request(), inputs).await
    }

    /// Adds all permissions that the package may need to `needs`.
    pub async fn add_needs(&self, needs: &mut Needs) -> Result<()> {
        needs.add(self.request()).await
    }

    /// Whether the package's last deploy has succeeded with the same content and inputs, and left
    /// nothing for this one to do. `store` and `record` are those of the package.
    pub async fn is_unchanged(&self, store: &RecordStore, record: &Record) -> Result<bool> {
        let request = self.request();
        let history = store.history_if_readable(store.in_cluster, record).await;
        let last = history.as_ref().and_then(|it| it.revisions.last());
        let last = last.filter(|it| it.outcome == Outcome::Succeeded);
        let Some(note) = last.and_then(|it| it.bundle.as_ref()) else {
            return Ok(false);
        };
        let is_rollback = (self.options.bundle.iter()).any(|it| it.spared_components.is_some());
        let has_yet_to_prune = self.options.prune && !note.is_pruned && !is_rollback;
        let mut deployed = record.components.iter().map(|it| &it.definition.name);
        let removes_component = deployed.any(|it| !request.selects(it) && request.removes(it));
        if has_yet_to_prune || removes_component || !record.is_finished() {
            return Ok(false);
        }
        if !self.has_files_in_place(store)? {
            return Ok(false);
        }
        // The package's own outputs are no input of it, so it inherits from an empty record.
        let given = self.options.all_variables();
        let Ok(inherited) = inherited_variables(request, &Record::default(), &given).await else {
            return Ok(false);
        };
        Ok(note.fingerprint == fingerprint(request, &inherited).await?)
    }

    /// Without a preflight, it is not known which kinds place files, so each kind for the host is expected
    /// to. One that places none only leaves the skipping to its component. The files of an init package
    /// are temporary.
    fn has_files_in_place(&self, store: &RecordStore) -> Result<bool> {
        if self.opened.definition.package.kind == PackageKind::ZarfInitConfig {
            return Ok(true);
        }
        let runtime = &self.host.runtime;
        let mut owners = vec![];
        for component in &self.components {
            let mut blocks = kind_blocks(runtime.catalog(), component);
            blocks.retain(|it| is_for_host(it) && !it.value.as_array().is_some_and(Vec::is_empty));
            owners.extend(blocks.iter().map(|block| Owner {
                component: store.component_id(&component.name),
                kind: block.owner.claim.state().into(),
            }));
        }
        runtime.placed().has_files_of(&owners)
    }

    /// Returns what the deploy would change.
    pub async fn preview(&self) -> Result<Report> {
        preview_request(self.request()).await
    }

    /// Deploys the package, unless taking that back would delete more than the deploy has added.
    pub async fn run(&self, undo: Undo<'_>) -> Result<()> {
        plan_and_execute(self.request(), async |plan| {
            let checked = match undo {
                Undo::Never => return Ok(()),
                Undo::Removal => check_takes_nothing_over(plan, None).await,
                Undo::Rollback(way_back) => {
                    check_deletes_no_orphans(way_back, self.options)?;
                    check_takes_nothing_over(plan, Some(way_back)).await
                }
            };
            checked.context("--atomic would have no way back")
        })
        .await
    }
}
