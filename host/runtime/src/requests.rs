//! What a plugin asks of the operator for one command: its requests of one phase, with the scopes that
//! the command's blocks give them.

use std::path::Path;

use anyhow::Result;
use davit_base::hinted;
use serde_json::Value;

use crate::grant::Grant;
use crate::manifest::GrantPhase;
use crate::plugin::Plugin;

/// A plugin's requests and grants in one phase. No scope in them has a placeholder.
#[derive(Clone)]
pub struct Requests<'a> {
    pub plugin: &'a Plugin,
    pub granted: Vec<Grant>,
    /// All that the plugin asks for.
    pub asked: Vec<Grant>,
    /// The requests that are not granted, and without which the plugin does not run.
    pub missing: Vec<Grant>,
    /// A required request whose scope a block cannot give, and the reason.
    unresolved: Option<(&'a Grant, String)>,
}

impl<'a> Requests<'a> {
    /// `blocks` are those that the command will call `plugin` with.
    pub fn of(plugin: &'a Plugin, phase: GrantPhase, blocks: &[&Value]) -> Self {
        let resolve = |grant: &Grant| {
            if grant.is_from_block() {
                blocks.iter().flat_map(|it| grant.resolved(it)).collect()
            } else {
                vec![Ok(grant.clone())]
            }
        };
        let mut requests = Self {
            plugin,
            granted: vec![],
            asked: vec![],
            missing: vec![],
            unresolved: None,
        };
        for grant in plugin.grants_in(phase).flat_map(resolve).flatten() {
            push_new(&mut requests.granted, grant);
        }
        let manifest = &plugin.manifest;
        let in_phase = |request: &&Grant| manifest.holds_in(request, phase);
        for request in manifest.capabilities.iter().filter(in_phase) {
            let is_of_use = phase != GrantPhase::Deploy || request.outlasts_create();
            let is_required = is_of_use && !manifest.optional_capabilities.contains(request);
            // The operator may give a fixed request another scope than it asks for.
            let has_own_scope = plugin
                .grants_in(phase)
                .any(|it| it.is_like(request) && !it.is_from_block());
            for resolved in resolve(request) {
                match resolved {
                    Ok(asked) => {
                        let is_met = if request.is_from_block() {
                            requests.covers(&asked)
                        } else {
                            has_own_scope
                        };
                        if is_required && !is_met {
                            push_new(&mut requests.missing, asked.clone());
                        }
                        push_new(&mut requests.asked, asked);
                    }
                    Err(reason) if is_required && !has_own_scope => {
                        requests.unresolved = Some((request, reason.to_string()));
                    }
                    Err(_) => {}
                }
            }
        }
        requests
    }

    /// Returns whether a grant allows all that `request` asks for.
    pub fn covers(&self, request: &Grant) -> bool {
        let folder = std::env::current_dir().unwrap_or_default();
        let absolute = request.starting_at(&folder);
        self.granted
            .iter()
            .any(|it| it.covers(request) || it.starting_at(&folder).covers(&absolute))
    }

    /// Fails if a block's value cannot be a scope, and the operator has given none in its place.
    pub fn check_resolved(&self) -> Result<()> {
        let Some((request, reason)) = &self.unresolved else {
            return Ok(());
        };
        let message = format!(
            "the plugin {} asks for `{request}`, and the definition's value cannot be a scope: {reason}",
            self.plugin.name()
        );
        let own = Grant {
            scope: "SCOPE".into(),
            ..Grant::clone(request)
        };
        let hint = format!("name the scope, as in {}", self.plugin.grant_flag(&[own]));
        Err(hinted(message, hint))
    }

    /// Returns a copy for display, whose relative paths are joined to `folder`.
    pub fn starting_at(&self, folder: &Path) -> Self {
        let moved = |grants: &[Grant]| grants.iter().map(|it| it.starting_at(folder)).collect();
        Self {
            granted: moved(&self.granted),
            asked: moved(&self.asked),
            missing: moved(&self.missing),
            ..self.clone()
        }
    }
}

fn push_new(grants: &mut Vec<Grant>, grant: Grant) {
    if !grants.contains(&grant) {
        grants.push(grant);
    }
}
