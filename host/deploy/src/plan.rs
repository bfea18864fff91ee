//! The third step of a deploy: every check that can refuse it.

use anyhow::{Result, ensure};
use davit_definition::{Package, Variables};
use davit_lifecycle::{Purpose, check_components, initial_scope, needs_cluster, package_scope};
use davit_packaging::Location;
use davit_records::{BundleNote, History, Inputs, Operation, Revision};
use davit_runtime::Scope;

use crate::cluster_state::{ClusterCheck, ClusterState};
use crate::earlier::{EarlierDeploy, Intent};
use crate::inherited::inherited_variables;
use crate::inputs::{GivenInputs, warn_of_lost_inputs};
use crate::package_fingerprint::bundle_note;
use crate::permissions::{check_permissions, with_missing_permissions};
use crate::phases::Phases;
use crate::preflight::{Rehearsal, preflight};
use crate::request::DeployRequest;
use crate::stray_values::warn_of_stray_values;

/// A deploy that has passed its checks, and has deployed nothing yet.
pub(crate) struct DeployPlan<'a> {
    pub request: DeployRequest<'a>,
    pub phases: Phases<'a>,
    pub earlier: EarlierDeploy,
    /// Absent if it cannot be read.
    pub history: Option<History>,
    /// The digest of the package's OCI manifest.
    pub digest: String,
    pub given: GivenInputs<'a>,
    /// The variables that come from the outputs of earlier deploys.
    pub inherited: Variables,
    /// What the history is to keep of the variables and values.
    pub inputs: Inputs,
    /// What the history is to keep of the package's bundle.
    bundle: Option<BundleNote>,
    /// The variables, values and flags that the first component starts with.
    pub scope: Scope,
    /// Absent if no component needs a cluster, or if the package has yet to start it.
    pub cluster: Option<ClusterState>,
}

impl<'a> DeployPlan<'a> {
    /// Validates the components, settles the variables, verifies the content, and runs the
    /// preflight of each kind and action.
    ///
    /// All that can refuse the deploy thus comes before its first change, with two exceptions
    /// that the deployer checks later: a cluster that the package itself starts, and the kinds
    /// that need a state which the hooks have yet to install.
    pub async fn build(request: DeployRequest<'a>, intent: Intent<'_>) -> Result<Self> {
        let DeployRequest {
            host,
            hooks,
            opened,
            components,
            options,
            ..
        } = request;
        let package = request.package();
        check_namespace_override(package, &options.namespace)?;
        let store = request.record_store()?;
        check_components(
            host,
            &opened.definition,
            components,
            Purpose::Deploy,
            &package_scope(package)?,
        )
        .await?;
        hooks.check_options(package, options)?;
        let kept = hooks.kept_variables(package, options).await;

        let catalog = host.runtime.catalog();
        let phases = Phases::split(components, |it| {
            needs_cluster(catalog, it, request.mirroring())
        });
        let digest = opened.digest()?;
        let is_deploy = matches!(intent, Intent::Deploy(_));
        let earlier = match EarlierDeploy::find(request, store, phases, intent).await {
            Err(error) if is_deploy => return Err(with_missing_permissions(request, error).await),
            found => found?,
        };

        let history = earlier.history(request).await?;
        let given = GivenInputs::gather(request, kept, history.as_ref())?;
        given.hide(&host.runtime.services().secrets);
        let variables = given.variables();
        let inherited = inherited_variables(request, &earlier.record, &variables).await?;
        let mut scope = initial_scope(
            host,
            package,
            &opened.archive,
            components,
            &variables,
            &inherited,
            &given.values,
        )?;
        warn_of_stray_values(request)?;
        let mut inputs = given.to_store(package, &scope.variables, &inherited)?;
        if let Some(in_use) = history.as_ref().and_then(History::in_use) {
            warn_of_lost_inputs(
                request,
                in_use,
                &earlier.record.definition,
                &inputs,
                &given.values.tree,
                &scope,
            );
        }
        scope.deployment = Some(earlier.store.deploy_scope());
        scope
            .flags
            .insert("connected".into(), request.is_connected().into());
        scope.flags.insert("prune".into(), options.prune.into());
        if let Some(bundle) = &options.bundle {
            scope.overrides = bundle.overrides.clone();
            inputs.secret_texts = bundle.secret_texts.clone();
        }

        if is_deploy && earlier.cluster_answered {
            check_permissions(request, &scope).await?;
        }
        preflight(request, phases.before_cluster, &scope).await?;
        let mut cluster = None;
        if earlier.cluster_answered {
            let check = ClusterCheck {
                request,
                components: phases.in_cluster,
                earlier: &earlier.record,
                scope: &scope,
                rehearsal: Rehearsal::Due,
            };
            cluster = Some(check.run().await?);
        }
        let bundle = bundle_note(request, &inherited, &earlier.record, history.as_ref()).await?;
        Ok(Self {
            request,
            phases,
            earlier,
            history,
            digest,
            given,
            bundle,
            inherited,
            inputs,
            scope,
            cluster,
        })
    }

    /// Returns the revision that executing the plan adds to the history.
    pub fn revision(&self) -> Result<Revision> {
        let request = self.request;
        let metadata = &request.package().metadata;
        let recorded = self.earlier.record.components.iter();
        let others = recorded.map(|it| it.definition.name.clone());
        let others = others.filter(|name| !request.selects(name) && !request.removes(name));
        let url = request.location.filter(|it| it.is_http());
        Ok(Revision {
            package: metadata.name.clone(),
            operation: (request.restoring).map_or(Operation::Deploy, |_| Operation::Rollback),
            restored: request.restoring.map(|it| it.number),
            version: metadata.version.clone(),
            digest: self.digest.clone(),
            source: request.location.map(Location::lasting_source).transpose()?,
            shasum: url.and_then(|it| it.shasum.clone()),
            signer: request.opened.signer_name()?,
            components: self.scope.chosen.to_vec(),
            other_components: others.collect(),
            connected: request.is_connected(),
            inputs: self.inputs.clone(),
            bundle: self.bundle.clone(),
            ..Revision::default()
        })
    }
}

pub(crate) fn check_namespace_override(package: &Package, namespace: &str) -> Result<()> {
    ensure!(
        namespace.is_empty() || package.metadata.allow_namespace_override != Some(false),
        "the package forbids --namespace with `allowNamespaceOverride: false`"
    );
    Ok(())
}
