//! The deploy of one package of a bundle. The bundle has opened the package, chosen its components
//! and settled its inputs, and has had the operator confirm.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use davit_archive::{Blob, component_tar};
use davit_definition::{Component, PackageKind, VariableType, Variables, host_os};
use davit_lifecycle::{
    Host, Purpose, Report, check_components, needs_cluster, package_scope, used_claims,
};
use davit_packaging::{Opened, SKELETON, check_version};
use davit_records::{BundleNote, Outcome, Record, RecordStore, Records, host_name};
use davit_runtime::Origin;
use davit_state::State;
use serde_json::{Value, json};

use crate::atomic::{check_deletes_no_orphans, check_takes_nothing_over};
use crate::deploy::{plan_and_execute, preview_request};
use crate::hooks::{DeployHooks, hooks_for};
use crate::inherited::inherited_variables;
use crate::options::DeployOptions;
use crate::permissions::{Inputs, missing_without_record};
use crate::phases::Phases;
use crate::placed::has_files_in_place;
use crate::plan::check_namespace_override;
use crate::request::DeployRequest;
use crate::resume::acts_on_host;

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
        let given = given_variables(self.options);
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
        for component in &self.components {
            if !has_files_in_place(&self.host.runtime, store, component)? {
                return Ok(false);
            }
        }
        // The package's own outputs are no input of it, so it inherits from an empty record.
        let given = given_variables(self.options);
        let Ok(inherited) = inherited_variables(request, &Record::default(), &given).await else {
            return Ok(false);
        };
        Ok(note.fingerprint == fingerprint(request, &inherited).await?)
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

pub(crate) fn given_variables(options: &DeployOptions) -> BTreeMap<String, String> {
    let mut given = options.variables.clone();
    given.extend(options.secret_variables.clone());
    given
}

/// Returns what the package's history keeps of its bundle, if it has one.
pub(crate) async fn bundle_note(
    request: DeployRequest<'_>,
    inherited: &Variables,
) -> Result<Option<BundleNote>> {
    let Some(bundle) = &request.options.bundle else {
        return Ok(None);
    };
    Ok(Some(BundleNote {
        name: bundle.name.clone(),
        version: bundle.version.clone(),
        fingerprint: fingerprint(request, inherited).await?,
        is_pruned: request.options.prune,
    }))
}

/// Returns a digest of all that decides what deploying the package does. Unlike the fingerprint of a
/// component, it can be had without reading the package's content.
async fn fingerprint(request: DeployRequest<'_>, inherited: &Variables) -> Result<String> {
    let DeployRequest {
        host,
        components,
        options,
        ..
    } = request;
    let package = request.package();
    let catalog = host.runtime.catalog();
    let given = given_variables(options);
    let mut parts = vec![
        json!([request.opened.digest()?, components, given]),
        json!([
            options.connected,
            options.bundle.as_ref().map(|it| &*it.overrides)
        ]),
    ];
    for variable in &package.variables {
        let declaration = &variable.declaration;
        let mut value = given.get(&declaration.name.to_uppercase());
        if !variable.from_package.is_empty() {
            value = value.or(inherited.named(&declaration.name).map(|it| &it.value));
            parts.push(json!(value));
        }
        if declaration.r#type == Some(VariableType::File) {
            let file = std::fs::File::open(value.unwrap_or(&variable.default));
            let sha256 = file.and_then(|it| Blob::from_file(it)?.sha256());
            parts.push(json!(sha256.ok()));
        }
    }
    for claimed in used_claims(catalog, components, Purpose::Deploy) {
        if claimed.plugin.origin != Origin::BuiltIn {
            parts.push(json!([claimed.plugin.digest()?, claimed.plugin.options()]));
        }
    }
    if components.iter().any(|it| acts_on_host(catalog, it)) {
        let folders = [std::env::current_dir().ok(), std::env::home_dir()];
        parts.push(json!([host_name(), format!("{folders:?}")]));
    }
    parts.push(state_as_input(request).await);
    Ok(davit_oci::digest(json!(parts).to_string().as_bytes()))
}

/// Returns what the cluster's state gives to the package's variables. An init package makes that state.
async fn state_as_input(request: DeployRequest<'_>) -> Value {
    let runtime = &request.host.runtime;
    let uses_cluster = (request.components.iter())
        .any(|it| needs_cluster(runtime.catalog(), it, request.mirroring()));
    if !uses_cluster || request.package().kind == PackageKind::ZarfInitConfig {
        return Value::Null;
    }
    // The deploy itself reports a state that it needs and cannot read.
    let state = State::find(runtime.cluster(), &runtime.services().secrets).await;
    let inputs = |it: State| json!([it.registry_info, it.git_server, it.storage_class]);
    state.ok().flatten().map(inputs).unwrap_or_default()
}
