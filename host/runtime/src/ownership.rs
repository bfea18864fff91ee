//! Gives the calls of a deployment's kinds and actions their owner in the database of placed files.

use std::sync::{Arc, Mutex};

use anyhow::Result;
use davit_base::lock;
use davit_placement::{ACTIONS, ComponentId, Finding, Installer, Owner, Phase, PlacedFiles, Verdict};
use tracing::warn;

use crate::grant::Capability;
use crate::{Block, Change, Condition, Effect, Observation, Origin, Plugin, Runtime, Scope};

impl Runtime {
    pub fn placed(&self) -> &PlacedFiles {
        &self.shared.placed
    }

    pub(crate) fn scope_for_kind(&self, block: Block, phase: Phase, scope: &Scope) -> Result<Scope> {
        self.with_installer(block.owner.plugin, block.owner.claim.state(), phase, scope)
    }

    pub(crate) fn scope_for_action(&self, block: Block, scope: &Scope) -> Result<Scope> {
        let is_removal = scope.deployment.as_ref().is_some_and(|it| it.is_removal);
        self.with_installer(
            block.owner.plugin,
            ACTIONS,
            if is_removal { Phase::Remove } else { Phase::Deploy },
            scope,
        )
    }

    /// For a deploy: stores the working folder for an action that will run at the removal.
    pub fn prepare_removal(&self, action: Block, scope: &Scope) -> Result<()> {
        self.with_installer(action.owner.plugin, ACTIONS, Phase::Deploy, scope).map(drop)
    }

    fn with_installer(&self, plugin: &Plugin, kind: &str, phase: Phase, scope: &Scope) -> Result<Scope> {
        let mut scope = scope.clone();
        let (Some(deployment), Some(name)) = (&scope.deployment, &scope.component) else { return Ok(scope) };
        if plugin.scopes(Capability::HostPaths).next().is_none() {
            return Ok(scope);
        }
        let component = ComponentId { deployment: deployment.name.clone(), name: name.clone() };
        let owner = Owner { component, kind: kind.into() };
        let mut installer = Installer::new(self.shared.placed.clone(), owner, phase, &scope.folder)?
            .with_outgoing(self.outgoing_owners(&scope, phase));
        if scope.flags.get("interrupted").is_some_and(|flag| flag == true) {
            installer = installer.after_kill();
        }
        if installer.folder().is_dir() {
            scope.folder = installer.folder().into();
        } else if plugin.origin != Origin::BuiltIn {
            warn!(
                "{name} was deployed in {}, which is gone, so the plugin {} finds nothing under a relative path",
                installer.folder().display(),
                plugin.name()
            );
        }
        scope.installer = Some(Arc::new(Mutex::new(installer)));
        Ok(scope)
    }

    /// Tells whether an owner has left the package, or is still to be deployed after the current call. A status counts
    /// all deployed components as chosen.
    fn outgoing_owners(&self, scope: &Scope, phase: Phase) -> impl Fn(&Owner) -> bool + Send + Sync + use<> {
        let kinds = self.catalog().kinds();
        let states_by_key: Vec<_> =
            kinds.iter().map(|it| (it.claim.key.clone(), it.claim.state().to_owned())).collect();
        let package = scope.package.clone();
        let chosen = match phase {
            Phase::Status => package.components.iter().map(|it| it.name.clone()).collect(),
            _ => scope.chosen.clone(),
        };
        let current = chosen.iter().position(|name| Some(name) == scope.component.as_ref());
        move |other| {
            let Some(component) = package.component(&other.component.name) else { return true };
            let Some(position) = chosen.iter().position(|name| *name == component.name) else { return false };
            if other.kind == ACTIONS {
                return Some(position) > current;
            }
            let has_kind = states_by_key
                .iter()
                .any(|(key, state)| *state == other.kind && component.blocks.contains_key(key));
            Some(position) >= current || !has_kind
        }
    }
}

/// What the host has found during a call, on the kind's behalf.
pub(crate) fn findings(scope: &Scope) -> Vec<Finding> {
    scope.installer.as_ref().map(|installer| lock(installer).take_findings()).unwrap_or_default()
}

pub fn change_of(finding: Finding) -> Change {
    let effect = match finding.verdict {
        Verdict::Add => Effect::Add,
        Verdict::Modify => Effect::Modify,
        Verdict::Keep => Effect::Keep,
        Verdict::Delete => Effect::Delete,
        Verdict::Orphan => Effect::Orphan,
        Verdict::Healthy | Verdict::Drifted | Verdict::Missing => Effect::Unknown,
    };
    Change {
        subject: finding.subject(),
        effect,
        before: None,
        after: None,
        detail: finding.detail,
        bytes: finding.bytes,
    }
}

pub(crate) fn observation_of(finding: Finding) -> Observation {
    let condition = match finding.verdict {
        Verdict::Healthy => Condition::Healthy,
        Verdict::Drifted => Condition::Drifted,
        Verdict::Missing => Condition::Missing,
        _ => Condition::Unknown,
    };
    Observation {
        subject: finding.subject(),
        condition,
        detail: finding.detail,
        expected: None,
        actual: None,
    }
}
