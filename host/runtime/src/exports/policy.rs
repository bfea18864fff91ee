//! Calls of the interface `reviewer`, which policy plugins export.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use davit_base::lock;
use tracing::warn;

use crate::bindings::exports::davit::plugin::reviewer::Severity;
use crate::call::{Access, Call};
use crate::invoker::Invoker;
use crate::review::Review;
use crate::scope::Scope;

const MAX_SHOWN_REFUSALS: usize = 50;

/// Shows the warnings of all policies, and fails with their refusals. A policy that cannot give an
/// answer refuses.
pub async fn call_policies(invoker: &Arc<Invoker>, review: &Review) -> Result<()> {
    let proposal = lock(&review.proposal).clone();
    let scope = Scope {
        package: proposal.package.clone(),
        folder: std::env::current_dir()?,
        proposal: Some(proposal),
        ..Scope::default()
    };
    let mut refusals = vec![];
    for plugin in &review.policies {
        let name = plugin.name();
        let findings = invoker.call(Call::new(plugin, &scope, Access::Read), async |it| {
            it.reviewer().await?.call_review(&mut it.store).await
        });
        let findings = findings.await.with_context(|| {
            format!("the deploy is refused, since the policy {name} could not judge it")
        })?;
        for finding in findings {
            let message = finding.message;
            match finding.severity {
                Severity::Refuse => {
                    refusals.push(format!("the policy {name} refuses the deploy: {message}"))
                }
                Severity::Warn => {
                    let warning = format!("the policy {name} warns: {message}");
                    if lock(&review.warnings).insert(warning.clone()) {
                        warn!("{warning}");
                    }
                }
            }
        }
    }
    if refusals.len() > MAX_SHOWN_REFUSALS {
        let omitted = refusals.drain(MAX_SHOWN_REFUSALS..).count();
        refusals.push(format!("there are {omitted} more refusals"));
    }
    if !refusals.is_empty() {
        bail!(refusals.join("\n"));
    }
    Ok(())
}
