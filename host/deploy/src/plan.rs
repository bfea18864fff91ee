//! The third step of a deploy: every check that can refuse it.

use anyhow::{Result, ensure};
use davit_definition::Package;
use davit_lifecycle::{Purpose, check_components, initial_scope, needs_cluster, package_scope};
use davit_runtime::Scope;

use crate::cluster_state::{ClusterCheck, ClusterState};
use crate::earlier::{EarlierDeploy, Intent};
use crate::inherited::inherited_variables;
use crate::phases::Phases;
use crate::preflight::{Rehearsal, preflight};
use crate::request::DeployRequest;

/// A deploy that has passed its checks, and has deployed nothing yet.
pub(crate) struct DeployPlan<'a> {
    pub request: DeployRequest<'a>,
    pub phases: Phases<'a>,
    pub earlier: EarlierDeploy,
    /// The digest of the package's OCI manifest.
    pub digest: String,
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
        let mut given = hooks.kept_variables(package, options).await;
        given.extend(options.variables.clone());

        let catalog = host.runtime.catalog();
        let phases = Phases::split(components, |it| {
            needs_cluster(catalog, it, request.mirroring())
        });
        let digest = opened.digest()?;
        let earlier = EarlierDeploy::find(request, store, phases, intent).await?;

        let inherited = inherited_variables(request, &earlier.record, &given).await?;
        let mut scope = initial_scope(
            host,
            package,
            &opened.archive,
            components,
            &given,
            &inherited,
            &options.values,
        )?;
        scope.deployment = Some(earlier.store.deploy_scope());
        scope
            .flags
            .insert("connected".into(), request.is_connected().into());
        scope.flags.insert("prune".into(), options.prune.into());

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
        Ok(Self {
            request,
            phases,
            earlier,
            digest,
            scope,
            cluster,
        })
    }
}

fn check_namespace_override(package: &Package, namespace: &str) -> Result<()> {
    ensure!(
        namespace.is_empty() || package.metadata.allow_namespace_override != Some(false),
        "the package forbids --namespace with `allowNamespaceOverride: false`"
    );
    Ok(())
}
