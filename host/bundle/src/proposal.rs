//! What the operator is shown before a bundle's deploy.

use std::collections::BTreeMap;

use anyhow::Result;
use davit_archive::{SBOM_FILES, SBOMS};
use davit_base::MASK;
use davit_definition::{as_text, mask_url_logins};
use davit_lifecycle::{DeployTarget, ShownVariable, SignatureState};
use serde_json::Value;

use crate::deployed::{ClusterUse, deployment_in};
use crate::inputs::Origin;
use crate::member::Member;
use crate::plan::{BundlePlan, Step};
use crate::variable_names::{known_names, sensitive_names};

/// A deploy that has passed its checks, and waits for the operator's consent. Its text is masked.
pub struct BundleProposal {
    pub name: String,
    pub version: String,
    pub definition: Value,
    /// The version that is deployed now.
    pub replaced_version: Option<String>,
    pub target: DeployTarget,
    pub signature: SignatureState,
    /// With `--atomic`, what becomes of the bundle if the deploy fails, such as `removed again`.
    pub after_failure: Option<String>,
    /// Whether the deploy removes what the packages no longer have.
    pub prunes: bool,
    pub packages: Vec<ProposedPackage>,
    /// The deployed packages that the deploy removes.
    pub removed: Vec<String>,
}

pub struct ProposedPackage {
    pub name: String,
    pub version: String,
    pub replaced_version: Option<String>,
    pub namespace: String,
    /// Whether the package is expected to be skipped.
    pub is_unchanged: bool,
    pub signature: SignatureState,
    pub has_sboms: bool,
    pub components: Vec<String>,
    /// The deployed components that the bundle no longer has or chooses.
    pub dropped_components: Vec<String>,
    /// The plugins that the package carries.
    pub plugins: Vec<String>,
    pub variables: Vec<ShownVariable>,
}

fn signature_state(signer: Option<String>, is_signed: bool) -> SignatureState {
    match signer {
        Some(signer) => SignatureState::Verified(signer),
        None if is_signed => SignatureState::Unchecked,
        None => SignatureState::Absent,
    }
}

impl BundlePlan<'_> {
    pub async fn proposal(&self) -> Result<BundleProposal> {
        let request = self.request;
        let bundle = request.bundle;
        let provenance = &bundle.provenance;
        let cluster = request.site.host.runtime.cluster();
        let target = match self.cluster_use {
            ClusterUse::Never => DeployTarget::Host,
            _ if self.cluster_answered => DeployTarget::Cluster(cluster.description().await?),
            ClusterUse::Perhaps => DeployTarget::Host,
            ClusterUse::Certain => DeployTarget::NewCluster,
        };
        let packages = self
            .selected()
            .map(|(member, step)| self.proposed(member, step));
        let removed = self.members.iter().rev().filter(|it| request.removes(it));
        Ok(BundleProposal {
            name: bundle.name().into(),
            version: bundle.version().into(),
            definition: bundle.definition.masked(),
            replaced_version: self.earlier_version(),
            target,
            signature: signature_state(provenance.signer.clone(), provenance.is_signed),
            after_failure: self.after_failure.clone(),
            prunes: request.options.prune,
            packages: packages.collect::<Result<_>>()?,
            removed: removed.map(deployment_in).collect(),
        })
    }

    fn proposed(&self, member: &Member, step: &Step) -> Result<ProposedPackage> {
        let package = member.package();
        let opened = &member.opened;
        let entries = opened.archive.names();
        let deployed = step.record.iter().flat_map(|it| &it.components);
        let mut dropped_components = Vec::from_iter(deployed.map(|it| it.definition.name.clone()));
        // The bundle may have the package again, with other components.
        for entry in &self.request.bundle.members {
            if entry.deployment() == member.deployment() {
                dropped_components.retain(|name| entry.package().component(name).is_none());
            }
        }
        Ok(ProposedPackage {
            dropped_components,
            name: member.entry.name.clone(),
            version: package.metadata.version.clone(),
            replaced_version: step.record.as_ref().map(|it| it.version().into()),
            namespace: member.entry.namespace.clone(),
            is_unchanged: step.is_unchanged,
            signature: signature_state(opened.signer_name()?, opened.is_signed),
            has_sboms: (entries.iter()).any(|it| it == SBOMS || it.starts_with(SBOM_FILES)),
            components: package
                .components
                .iter()
                .map(|it| it.name.clone())
                .collect(),
            plugins: package.plugins.iter().map(|it| it.name.clone()).collect(),
            variables: self.shown_variables(member, step),
        })
    }

    /// Returns the variables that the package and its overrides use.
    fn shown_variables(&self, member: &Member, step: &Step) -> Vec<ShownVariable> {
        let mut all = BTreeMap::new();
        for variable in &member.package().variables {
            let origin = match variable.from_package.as_str() {
                "" => "default".into(),
                package => format!("default, or package {package}"),
            };
            all.insert(
                variable.declaration.name.to_uppercase(),
                (variable.default.clone(), origin),
            );
        }
        for variable in member
            .entry
            .chart_variables()
            .filter(|it| !it.default.is_null())
        {
            all.insert(
                variable.name.to_uppercase(),
                (as_text(&variable.default), "default".into()),
            );
        }
        for pending in &step.pending {
            all.insert(
                pending.name.clone(),
                (
                    String::new(),
                    format!("package {} will set it", pending.package),
                ),
            );
        }
        let mut hidden = sensitive_names(self.request.bundle);
        let known = known_names(member);
        for (name, setting) in step.settings.iter().filter(|(it, _)| known.contains(*it)) {
            let origin = match &setting.origin {
                Origin::Export(package) => format!("package {package}"),
                Origin::Revision(number) => format!("revision {number}"),
                Origin::Config => "config".into(),
                Origin::Environment => "environment".into(),
                Origin::Flag => "flag".into(),
            };
            hidden.extend(setting.is_secret.then(|| name.clone()));
            all.insert(name.clone(), (as_text(&setting.value), origin));
        }
        let secrets = self.request.site.secrets();
        let shown = |(name, (value, origin)): (String, (String, String))| ShownVariable {
            value: if hidden.contains(&name) && !value.is_empty() {
                MASK.into()
            } else {
                mask_url_logins(&secrets.mask(&value))
            },
            name,
            origin,
        };
        all.into_iter().map(shown).collect()
    }
}
