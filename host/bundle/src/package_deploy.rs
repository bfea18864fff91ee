//! Preparing the deploy of one package of a bundle: its own services, variables and overrides.

use std::collections::BTreeSet;

use anyhow::Result;
use davit_bootstrap::InitHooks;
use davit_definition::as_text;
use davit_deploy::{BundleContext, DeployOptions, MemberDeploy};
use davit_lifecycle::{Host, use_package_plugins};
use davit_packaging::carried_plugins;
use davit_records::Records;
use davit_runtime::Catalog;

use crate::deployed::deployment_of;
use crate::init::init_options;
use crate::inputs::{PackageInputs, Settings};
use crate::member::Member;
use crate::overrides::{read_files, resolve};
use crate::request::BundleRequest;
use crate::secret_texts::secret_texts;
use crate::site::HostSettings;
use crate::variable_names::{known_names, sensitive_names};

/// How a package gets its plugins.
#[derive(Clone, Copy)]
pub(crate) enum Grants<'a> {
    /// The operator may be asked for their grants.
    Ask,
    /// The catalog has them, with the grants that the operator has given.
    Given(&'a Catalog),
}

/// All that one check, plan or deploy of a package needs.
pub(crate) struct PackageDeploy<'a> {
    member: &'a Member,
    settings: &'a Settings,
    pub host: Host,
    records: Records,
    options: DeployOptions,
}

impl<'a> PackageDeploy<'a> {
    /// `inputs` receives the text of the files that `settings` name.
    pub fn prepare(
        request: BundleRequest<'_>,
        member: &'a Member,
        settings: &'a Settings,
        inputs: &mut PackageInputs,
        grants: Grants<'_>,
    ) -> Result<Self> {
        let host_settings = HostSettings {
            namespace: member.entry.namespace.clone(),
            timeout: member.entry.parsed_timeout()?,
            may_ask: matches!(grants, Grants::Ask),
        };
        let package = member.package();
        let mut foreign = request.bundle.plugin_names();
        foreign.retain(|name| package.plugins.iter().all(|it| it.name != *name));
        let (host, records) = request.site.for_package(&host_settings, &foreign)?;
        match grants {
            Grants::Given(catalog) => host.runtime.use_catalog(catalog.clone()),
            Grants::Ask => {
                use_package_plugins(&host, &carried_plugins(package, &member.opened.archive)?)?
            }
        }
        for setting in settings.values().filter(|it| it.is_secret) {
            request.site.secrets().add(&as_text(&setting.value));
        }
        read_files(member, settings, &request.bundle.folder, inputs)?;
        Ok(Self {
            member,
            settings,
            host,
            records,
            options: deploy_options(request, member, settings, inputs),
        })
    }

    /// Calls `work` with the deploy of the package.
    pub async fn with<T>(&self, work: impl AsyncFnOnce(&MemberDeploy) -> Result<T>) -> Result<T> {
        let runtime = &self.host.runtime;
        let hooks = if self.member.is_init() {
            InitHooks::for_init(runtime, &self.records, init_options(self.settings)?)
        } else {
            InitHooks::for_any_package(runtime, &self.records)
        };
        let opened = &self.member.opened;
        let deploy = MemberDeploy::new(&self.host, &self.records, &hooks, opened, &self.options);
        // Unboxed, a package's future within a bundle's is nested too deeply for the compiler.
        Box::pin(work(&deploy)).await
    }
}

fn deploy_options(
    request: BundleRequest<'_>,
    member: &Member,
    settings: &Settings,
    inputs: &PackageInputs,
) -> DeployOptions {
    let BundleRequest {
        bundle, options, ..
    } = request;
    let secrets = request.site.secrets();
    let sensitive = sensitive_names(bundle);
    let secret_texts = secret_texts(member, settings, inputs, &sensitive);
    secret_texts.iter().for_each(|it| secrets.add(it));
    let context = BundleContext {
        name: bundle.name().into(),
        version: bundle.version().into(),
        overrides: resolve(member, settings, inputs).into(),
        secret_texts,
        spared_components: spared_components(request, member),
    };
    // An init package is deployed whole, and what it has installed may serve other bundles.
    let is_ordinary = !member.is_init();
    // Two entries for one package would each prune the components of the other. A rollback spares them.
    let entries = bundle
        .members
        .iter()
        .filter(|it| it.deployment() == member.deployment());
    let may_prune = is_ordinary && (entries.count() == 1 || request.restoring.is_some());
    let mut deploy = DeployOptions {
        namespace: member.entry.namespace.clone(),
        connected: options.connected,
        skip_version_check: options.skip_version_check,
        prune: options.prune && may_prune,
        resume: options.resume && is_ordinary,
        bundle: Some(context),
        ..DeployOptions::default()
    };
    let withheld = withheld_names(request, member);
    for (name, setting) in settings.iter().filter(|(it, _)| !withheld.contains(*it)) {
        let text = as_text(&setting.value);
        let is_file = inputs.files.contains_key(&text);
        if setting.is_secret || (sensitive.contains(name) && !is_file) {
            secrets.add(&text);
            deploy.secret_variables.insert(name.clone(), text);
        } else {
            deploy.variables.insert(name.clone(), text);
        }
    }
    deploy
}

/// Returns the variables that `member` does not get. Deploying an init package again disturbs the whole
/// cluster, so the variables of the other packages are no input of it.
fn withheld_names(request: BundleRequest<'_>, member: &Member) -> BTreeSet<String> {
    if !member.is_init() {
        return BTreeSet::new();
    }
    let all = BTreeSet::from_iter(request.bundle.members.iter().flat_map(known_names));
    &all - &known_names(member)
}

/// In a rollback, returns all components that the package had when its revision ended.
fn spared_components(request: BundleRequest<'_>, member: &Member) -> Option<Vec<String>> {
    let revision = request.restoring.filter(|_| !member.is_init())?;
    let own = (revision.packages.iter()).filter(|it| deployment_of(it) == member.deployment());
    let names = own.flat_map(|it| it.components.iter().chain(&it.other_components));
    Some(names.cloned().collect())
}
