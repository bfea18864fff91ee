//! Running a component's actions around its own work.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use davit_base::{Hint, Services, interrupt, shortened};
use davit_definition::{Action, ActionDefaults, ActionSet, Stage, host_os, mask_url_logins};
use davit_runtime::{Block, Pair, Runtime, Scope, Settings, TimedOut};
use serde_json::Value;
use tracing::{info, warn};

use crate::claims::action_block;
use crate::outputs::{OutputSource, assign_outputs};
use crate::values::{render_block, set_values};

const MAX_LABEL_BYTES: usize = 60;

/// Runs `before`, the `work`, `after` and `onSuccess`, or `onFailure` after the first of them that
/// fails.
pub async fn with_actions(
    runtime: &Runtime,
    set: &ActionSet,
    scope: &mut Scope,
    work: impl AsyncFnOnce(&Scope) -> Result<()>,
) -> Result<()> {
    let steps = async {
        run_stage(runtime, set, Stage::Before, scope).await?;
        work(scope).await?;
        run_stage(runtime, set, Stage::After, scope).await?;
        run_stage(runtime, set, Stage::OnSuccess, scope).await
    };
    let outcome = steps.await;
    after_failure(runtime, set, scope, outcome).await
}

/// Runs the `onFailure` actions if `outcome` is a failure, and returns `outcome`. A failure of
/// those actions is only a warning.
pub async fn after_failure(
    runtime: &Runtime,
    set: &ActionSet,
    scope: &mut Scope,
    outcome: Result<()>,
) -> Result<()> {
    if outcome.is_err()
        && !interrupt::is_raised()
        && let Err(error) = run_stage(runtime, set, Stage::OnFailure, scope).await
    {
        warn!("{error:#}");
    }
    outcome
}

/// Runs the actions of one `stage` in order, and stops at the first that fails.
pub async fn run_stage(
    runtime: &Runtime,
    set: &ActionSet,
    stage: Stage,
    scope: &mut Scope,
) -> Result<()> {
    for action in set.list(stage) {
        run_one_action(runtime, action, set, stage, scope).await?;
    }
    Ok(())
}

/// Runs one action of the set's `stage`.
pub async fn run_one_action(
    runtime: &Runtime,
    action: &Action,
    set: &ActionSet,
    stage: Stage,
    scope: &mut Scope,
) -> Result<()> {
    let Some(block) = action_block(runtime.catalog(), action) else {
        return Ok(());
    };
    // An earlier step may have written the file of a sensitive variable.
    scope.variables.hide(&runtime.services().secrets);
    let label = action_label(runtime.services(), action, block);
    info!("running {label}");
    let done = run_action(runtime, action, block, &set.defaults, &label, scope).await;
    done.with_context(|| format!("{} action `{label}`", stage.key()))
}

/// Returns the name of an action in logs: its description, or else the masked start of its block.
pub fn action_label(services: &Services, action: &Action, block: Block) -> String {
    if !action.description.is_empty() {
        return action.description.clone();
    }
    let whole = block.value.as_str().map_or_else(
        || format!("{} {}", block.owner.claim.key, words(block.value)),
        String::from,
    );
    // Masked first: the cut could leave half a secret.
    let whole = mask_url_logins(&services.secrets.mask(whole.trim()));
    let label = shortened(
        whole.lines().next().unwrap_or_default().into(),
        MAX_LABEL_BYTES,
    );
    if whole.contains('\n') && !label.ends_with('…') {
        return label + "…";
    }
    label
}

/// Runs an action with its retries. `maxTotalSeconds` covers all attempts together.
async fn run_action(
    runtime: &Runtime,
    action: &Action,
    block: Block<'_>,
    defaults: &ActionDefaults,
    label: &str,
    scope: &mut Scope,
) -> Result<()> {
    let rendered;
    let mut block = block;
    if action.template == Some(true) {
        rendered = render_block(runtime, block.value, &block.owner.claim.key, scope).await?;
        block.value = &rendered;
    }
    let mut merged = action.over(defaults);
    if let Some(own_limit) = block.owner.claim.timeout_seconds {
        merged.max_total_seconds = action
            .max_total_seconds
            .filter(|&seconds| seconds > 0)
            .unwrap_or(own_limit);
        merged.max_retries = action.max_retries.unwrap_or(0);
    }
    let settings = settings(action, &merged, scope);
    let seconds = merged.max_total_seconds;
    let deadline = (seconds > 0).then(|| Instant::now() + Duration::from_secs(seconds.into()));
    let time_left = || deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));

    let mut retries = 0;
    loop {
        let Err(error) =
            attempt_action(runtime, action, block, &settings, time_left(), scope).await
        else {
            return Ok(());
        };
        if time_left() == Some(Duration::ZERO) {
            let cause = error
                .downcast::<TimedOut>()
                .map_or_else(|other| other, anyhow::Error::new);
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
        warn!(
            "retry {retries} of {} for `{label}`: {error:#}",
            merged.max_retries
        );
    }
}

/// Runs an action once, and sets its variables and values. Output that does not match a variable's
/// pattern fails the attempt, as in Zarf.
async fn attempt_action(
    runtime: &Runtime,
    action: &Action,
    block: Block<'_>,
    settings: &Settings,
    limit: Option<Duration>,
    scope: &mut Scope,
) -> Result<()> {
    let outputs = runtime.run(block, settings, limit, scope).await?;
    set_values(action, &outputs, scope)?;
    assign_outputs(
        runtime.services(),
        &action.set_variables,
        OutputSource::Action,
        &outputs,
        scope,
    )
}

/// Joins the values in a block into one text, without their keys.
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
        item.split_once('=').map(|(name, value)| Pair {
            name: name.into(),
            value: value.into(),
        })
    };
    Settings {
        dir: Some(merged.dir.clone()).filter(|dir| !dir.is_empty()),
        env: merged.env.iter().filter_map(pair).collect(),
        shell: merged.shell.on(host_os()).map(String::from),
        // A value cannot be masked before it is known, so the action that makes it is not shown.
        mute: merged.mute
            || action
                .set_variables
                .iter()
                .any(|it| scope.variables.is_sensitive(&it.declaration)),
        wants_outputs: !action.set_variables.is_empty() || !action.set_values.is_empty(),
    }
}
