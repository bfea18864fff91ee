//! `deploy --resume`: telling that a component would be deployed just as it was before.

use std::sync::Arc;

use anyhow::Result;
use davit_archive::{Blob, DOCUMENTATION, PLUGINS, SBOMS, VALUES, VALUES_SCHEMA, component_tar};
use davit_base::Services;
use davit_definition::{Component, Phase, values};
use davit_lifecycle::{Purpose, kind_blocks, used_claims};
use davit_records::{RecordedComponent, ResumeFingerprint, Status, host_name};
use davit_runtime::{Block, Catalog, Mirroring, Origin, Scope};
use serde_json::json;

use crate::options::DeployOptions;
use crate::request::DeployRequest;

/// This variable differs in every deploy, so a fingerprint leaves it out.
const MARKER: &str = "ZARF_DATA_INJECTION_MARKER";

/// Returns a digest of all that decides what deploying the component does. The digest errs on the
/// side of a change: all variables and values count, whether or not the component uses them.
///
/// Records hold these digests. Any change to the parts or their order makes `--resume` deploy every
/// component once more.
pub(crate) fn fingerprint_of(
    request: DeployRequest<'_>,
    component: &Component,
    scope: &Scope,
) -> Result<String> {
    let archive = &request.opened.archive;
    let catalog = request.host.runtime.catalog();
    let checksum = |name: &str| {
        archive
            .contains(name)
            .then(|| archive.entry(name).map(|it| it.1))
            .transpose()
    };

    let mut parts = vec![json!([*scope.values, scope.flags.get("connected")])];
    for own in scope.add_ons().into_iter().chain([component]) {
        parts.push(json!([own, checksum(&component_tar(&own.name))?]));
    }
    for (name, assigned) in scope.variables.iter().filter(|(name, _)| *name != MARKER) {
        let file = assigned
            .is_file
            .then(|| Blob::from_file(std::fs::File::open(&assigned.value)?)?.sha256());
        parts.push(json!([name, assigned, file.and_then(Result::ok)]));
    }

    if let Some(overrides) = scope.overrides.get(&component.name) {
        parts.push(json!(overrides));
    }

    let claims = used_claims(catalog, &[component], Purpose::Deploy);
    let external: Vec<_> = claims
        .iter()
        .map(|it| it.plugin)
        .filter(|it| it.origin != Origin::BuiltIn)
        .collect();
    for plugin in &external {
        parts.push(plugin.digest()?.into());
        parts.extend(plugin.options().iter().map(|option| json!(option)));
    }
    // Such plugins, and the kinds that mirror, may read the entries that all components share.
    let blocks = kind_blocks(catalog, component);
    if !external.is_empty() || blocks.iter().any(|it| it.owner.claim.mirrors.is_some()) {
        for name in archive.names().iter().filter(|name| is_shared_entry(name)) {
            parts.push(json!([name, checksum(name)?]));
        }
    }

    if acts_on_host(catalog, component) {
        parts.push(json!([
            host_name(),
            scope.folder.to_string_lossy(),
            format!("{:?}", std::env::home_dir())
        ]));
    }
    // A Go template sees the whole definition.
    if json!(component).to_string().contains("\"template") {
        parts.push(json!(request.package()));
    }
    Ok(davit_oci::digest(json!(parts).to_string().as_bytes()))
}

/// Whether the component's deploy may depend on the host, the working folder and the home folder.
pub(crate) fn acts_on_host(catalog: &Catalog, component: &Component) -> bool {
    let has_actions = component.actions.located(Phase::Deploy).next().is_some();
    has_actions || kind_blocks(catalog, component).iter().any(is_for_host)
}

/// Whether a kind's block may change the host.
pub(crate) fn is_for_host(block: &Block) -> bool {
    !block.needs_cluster(Mirroring::On) || block.owner.claim.mirrors_key.is_some()
}

/// Whether a kind wrote this entry of the archive for all components, as with the images.
fn is_shared_entry(name: &str) -> bool {
    let written_by_host = [
        "components/",
        PLUGINS,
        SBOMS,
        DOCUMENTATION,
        VALUES,
        VALUES_SCHEMA,
    ];
    !written_by_host
        .iter()
        .any(|prefix| name.starts_with(prefix))
}

/// Returns what the record keeps of a successful deploy, so that a later one can skip the component.
pub(crate) fn resume_entry(
    component: &Component,
    fingerprint: String,
    options: &DeployOptions,
    scope: &Scope,
) -> ResumeFingerprint {
    let all = json!(*scope.values);
    let value_at = |path: &str| {
        Some(
            values::steps(path)
                .ok()?
                .iter()
                .fold(&all, |it, key| &it[key])
                .clone(),
        )
    };
    let settings = component
        .actions
        .located(Phase::Deploy)
        .flat_map(|(_, action)| &action.set_values);
    let set_values = settings
        .filter_map(|it| {
            Some((
                it.key.clone(),
                value_at(&it.key).filter(|it| !it.is_null())?,
            ))
        })
        .collect();
    ResumeFingerprint {
        fingerprint,
        is_pruned: options.prune,
        set_values,
    }
}

/// Whether the component's last deploy succeeded, and had this fingerprint.
pub(crate) fn is_unchanged(recorded: &RecordedComponent, fingerprint: &str) -> bool {
    recorded.status == Status::Succeeded
        && recorded
            .resume
            .as_ref()
            .is_some_and(|it| it.fingerprint == fingerprint)
}

/// Whether the component's last deploy has done all that this deploy would, pruning included.
pub(crate) fn can_skip(
    recorded: &RecordedComponent,
    fingerprint: &str,
    options: &DeployOptions,
) -> bool {
    let was_pruned = recorded.resume.as_ref().is_some_and(|it| it.is_pruned);
    is_unchanged(recorded, fingerprint) && (was_pruned || !options.prune)
}

/// Sets the variables and values that a skipped component set when it was deployed.
pub(crate) fn replay_outputs(
    services: &Services,
    recorded: &RecordedComponent,
    scope: &mut Scope,
) -> Result<()> {
    recorded.outputs.hide(&services.secrets);
    Arc::make_mut(&mut scope.variables).extend(&recorded.outputs);
    for (path, value) in recorded.resume.iter().flat_map(|it| &it.set_values) {
        values::set(Arc::make_mut(&mut scope.values), path, value.clone())?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn recorded(status: Status, is_pruned: bool) -> RecordedComponent {
        let resume = ResumeFingerprint {
            fingerprint: "same".into(),
            is_pruned,
            set_values: Default::default(),
        };
        RecordedComponent {
            status,
            resume: Some(resume),
            ..RecordedComponent::default()
        }
    }

    #[test]
    fn only_a_success_with_the_same_fingerprint_is_skipped() {
        let options = DeployOptions::default();
        assert!(can_skip(
            &recorded(Status::Succeeded, false),
            "same",
            &options
        ));
        assert!(!can_skip(
            &recorded(Status::Succeeded, false),
            "other",
            &options
        ));
        assert!(!can_skip(
            &recorded(Status::Failed, false),
            "same",
            &options
        ));
        assert!(!can_skip(
            &recorded(Status::Deploying, false),
            "same",
            &options
        ));
    }

    #[test]
    fn a_deploy_that_prunes_skips_only_what_was_pruned() {
        let options = DeployOptions {
            prune: true,
            ..DeployOptions::default()
        };
        assert!(can_skip(
            &recorded(Status::Succeeded, true),
            "same",
            &options
        ));
        assert!(!can_skip(
            &recorded(Status::Succeeded, false),
            "same",
            &options
        ));
    }
}
