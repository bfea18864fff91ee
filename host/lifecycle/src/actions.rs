//! Running a component's actions around its own work.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use davit_base::{Hint, interrupt};
use davit_definition::{Action, ActionDefaults, ActionSet, Stage, host_os, mask_url_logins};
use davit_runtime::{Block, Pair, Scope, Settings, TimedOut};
use serde_json::Value;
use tracing::{info, warn};

use crate::Session;
use crate::package_values::set_values;

const MAX_LABEL_BYTES: usize = 60;

impl Session {
    /// Runs `before`, the `work`, `after` and `onSuccess`, or `onFailure` after the first of them that fails.
    pub(crate) async fn with_actions(
        &self,
        set: &ActionSet,
        scope: &mut Scope,
        work: impl AsyncFnOnce(&Scope) -> Result<()>,
    ) -> Result<()> {
        let steps = async {
            self.run_stage(set, Stage::Before, scope).await?;
            work(scope).await?;
            self.run_stage(set, Stage::After, scope).await?;
            self.run_stage(set, Stage::OnSuccess, scope).await
        };
        let outcome = steps.await;
        self.after_failure(set, scope, outcome).await
    }

    /// Runs `onFailure` if `outcome` is a failure, which stays the one that is reported.
    pub(crate) async fn after_failure(
        &self,
        set: &ActionSet,
        scope: &mut Scope,
        outcome: Result<()>,
    ) -> Result<()> {
        if outcome.is_err()
            && !interrupt::is_raised()
            && let Err(error) = self.run_stage(set, Stage::OnFailure, scope).await
        {
            warn!("{error:#}");
        }
        outcome
    }

    pub(crate) fn action_block<'a>(&'a self, action: &'a Action) -> Option<Block<'a>> {
        let mut claims = self.runtime.catalog().actions().into_iter();
        claims.find_map(|owner| Some(Block { owner, value: action.blocks.get(&owner.claim.key)? }))
    }

    pub(crate) async fn run_stage(&self, set: &ActionSet, stage: Stage, scope: &mut Scope) -> Result<()> {
        for action in set.list(stage) {
            self.run_listed(action, set, stage, scope).await?;
        }
        Ok(())
    }

    /// Runs one action of the set's `stage`.
    pub(crate) async fn run_listed(
        &self,
        action: &Action,
        set: &ActionSet,
        stage: Stage,
        scope: &mut Scope,
    ) -> Result<()> {
        let Some(block) = self.action_block(action) else { return Ok(()) };
        // An earlier step may have written the file of a sensitive variable.
        scope.variables.hide(&self.services().secrets);
        let label = self.label(action, block);
        info!("running {label}");
        let done = self.run_action(action, block, &set.defaults, &label, scope).await;
        done.with_context(|| format!("{} action `{label}`", stage.key()))
    }

    pub(crate) fn label(&self, action: &Action, block: Block) -> String {
        if !action.description.is_empty() {
            return action.description.clone();
        }
        let whole = block
            .value
            .as_str()
            .map_or_else(|| format!("{} {}", block.owner.claim.key, words(block.value)), String::from);
        // Masked first: the cut could leave half a secret.
        let whole = mask_url_logins(&self.services().secrets.mask(whole.trim()));
        let line = whole.lines().next().unwrap_or_default();
        let shown = &line[..line.floor_char_boundary(MAX_LABEL_BYTES)];
        format!("{shown}{}", if shown.len() < whole.len() { "…" } else { "" })
    }

    /// `maxTotalSeconds` covers all attempts together.
    async fn run_action(
        &self,
        action: &Action,
        block: Block<'_>,
        defaults: &ActionDefaults,
        label: &str,
        scope: &mut Scope,
    ) -> Result<()> {
        let rendered;
        let mut block = block;
        if action.template == Some(true) {
            rendered = self.rendered(block.value, &block.owner.claim.key, scope).await?;
            block.value = &rendered;
        }
        let mut merged = action.over(defaults);
        if let Some(own_limit) = block.owner.claim.timeout_seconds {
            merged.max_total_seconds =
                action.max_total_seconds.filter(|&seconds| seconds > 0).unwrap_or(own_limit);
            merged.max_retries = action.max_retries.unwrap_or(0);
        }
        let settings = settings(action, &merged, scope);
        let seconds = merged.max_total_seconds;
        let deadline = (seconds > 0).then(|| Instant::now() + Duration::from_secs(seconds.into()));
        let time_left = || deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));

        let mut retries = 0;
        loop {
            let Err(error) = self.attempt(action, block, &settings, time_left(), scope).await else {
                return Ok(());
            };
            if time_left() == Some(Duration::ZERO) {
                let cause = error.downcast::<TimedOut>().map_or_else(|other| other, anyhow::Error::new);
                return Err(cause.context(format!("timed out after {seconds} s")))
                    .hint("raise `maxTotalSeconds`");
            }
            if interrupt::is_raised() || merged.max_retries == 0 {
                return Err(error);
            }
            if retries == merged.max_retries {
                return Err(error.context(format!("failed {} times", u64::from(retries) + 1)));
            }
            retries += 1;
            warn!("retry {retries} of {} for `{label}`: {error:#}", merged.max_retries);
        }
    }

    /// Output that does not match a variable's pattern fails the attempt, as in Zarf.
    async fn attempt(
        &self,
        action: &Action,
        block: Block<'_>,
        settings: &Settings,
        limit: Option<Duration>,
        scope: &mut Scope,
    ) -> Result<()> {
        let outputs = self.runtime.run(block, settings, limit, scope).await?;
        set_values(action, &outputs, scope)?;
        self.assign(&action.set_variables, 0, &outputs, scope)
    }
}

/// The values in a block, without its keys.
fn words(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(words).collect::<Vec<_>>().join(" "),
        Value::Object(map) => map.values().map(words).collect::<Vec<_>>().join(" "),
        other => other.to_string(),
    }
}

fn settings(action: &Action, merged: &ActionDefaults, scope: &Scope) -> Settings {
    let pair = |item: &String| {
        item.split_once('=').map(|(name, value)| Pair { name: name.into(), value: value.into() })
    };
    Settings {
        dir: Some(merged.dir.clone()).filter(|dir| !dir.is_empty()),
        env: merged.env.iter().filter_map(pair).collect(),
        shell: merged.shell.on(host_os()).map(String::from),
        // A value cannot be masked before it is known, so the action that makes it is not shown.
        mute: merged.mute
            || action.set_variables.iter().any(|it| scope.variables.is_sensitive(&it.declaration)),
        wants_outputs: !action.set_variables.is_empty() || !action.set_values.is_empty(),
    }
}
