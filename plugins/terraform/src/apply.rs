//! Plans and applies, for both deploy and remove, in such a way that no failure loses the state.

use std::time::Instant;

use davit_sdk::{Context, Failure, Output, Result, log, options};

use crate::config::{Config, Inputs};
use crate::journal::Journal;
use crate::kept::Kept;
use crate::plan::Plan;
use crate::program::Stdout;
use crate::working_dir::WorkingDir;

#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    Deployed,
    Destroyed,
}

/// Plans and applies toward `goal`. Whether or not that succeeds, `kept` is recorded.
pub fn plan_and_apply(
    goal: Goal,
    config: &Config,
    inputs: Inputs,
    kept: &mut Kept,
) -> Result<Vec<Output>> {
    let start = Instant::now();
    let working = WorkingDir::start(config, &inputs, kept)?;
    let journal = match &working.backend {
        Some(backend) => push_state_to_backend(&working, backend, &inputs, kept).map(|()| None)?,
        None => Some(Journal::open(kept)?),
    };
    let work = || {
        journal
            .as_ref()
            .map_or(Ok(()), |journal| working.use_state(&journal.path))?;
        let plan = plan(goal, &working, &inputs)?;
        check_time(start)?;
        kept.inputs = Some(inputs);
        kept.backend = working.backend.clone();
        kept.checkpoint()?;
        apply(&working, plan.as_ref())
    };
    let outcome = work();
    match (outcome, save_state(&working, journal, kept)) {
        (Err(failure), Err(unsaved)) => {
            log::warn(unsaved.message);
            Err(failure)
        }
        (outcome, saved) => saved.and(outcome),
    }
}

/// Shows the plan and returns it, if it can be read.
fn plan(goal: Goal, working: &WorkingDir, inputs: &Inputs) -> Result<Option<Plan>> {
    log::info(format!("planning with {}", working.program.name));
    working.outputs()?;
    working.plan(if goal == Goal::Destroyed {
        &["-destroy"]
    } else {
        &[]
    })?;
    let plan = match working.read_plan() {
        Ok(plan) => plan,
        Err(failure) => {
            log::warn(format!(
                "the plan is not shown, since it cannot be searched for secrets: {}",
                failure.message
            ));
            return Ok(None);
        }
    };
    for name in inputs.variables.keys().filter(|name| !plan.declares(name)) {
        log::warn(format!("the module has no variable {name}"));
    }
    working
        .program
        .run("show", &[&working.plan_file], Stdout::Shown)?;
    Ok(Some(plan))
}

/// Fails if planning has used up the time limit. An apply that is cut short forgets the resources
/// that it was creating, so a late one is never started.
fn check_time(start: Instant) -> Result<()> {
    match options::timeout_ms()
        .map(|milliseconds| milliseconds as f64 / 1000.0)
        .filter(|&limit| start.elapsed().as_secs_f64() > limit)
    {
        Some(limit) => Err(Failure::new(format!(
            "planning took over {limit}s, so nothing was applied"
        ))
        .hint("raise --timeout")),
        None => Ok(()),
    }
}

fn apply(working: &WorkingDir, plan: Option<&Plan>) -> Result<Vec<Output>> {
    let may_show = plan.is_some_and(|plan| !plan.makes_secrets());
    if !may_show {
        log::info("applying; progress is not shown, since it could reveal a sensitive output");
    }
    let stdout = if may_show {
        Stdout::Shown
    } else {
        Stdout::Dropped
    };
    let applied = working.apply(plan, stdout);
    // Read the outputs after a failure too, so that the secrets in its message are masked.
    let outputs = working.outputs();
    applied.and(outputs)
}

fn save_state(working: &WorkingDir, journal: Option<Journal>, kept: &mut Kept) -> Result<()> {
    let Some(errored) = working.errored_state()? else {
        return journal.map_or(Ok(()), |journal| journal.close(kept));
    };
    log::warn("the state could not be written, so it is kept with the deployment for the next run");
    if let Some(unwritable) = journal {
        return unwritable.replace(&errored, kept);
    }
    // Write it to a journal first, in case it is too large for the record.
    let journal = Journal::open(kept)?;
    journal.write(&errored)?;
    journal.close(kept)
}

/// Pushes the recorded state to the module's backend. That is state from before the module had a
/// backend, or state that the backend could not take last time.
fn push_state_to_backend(
    working: &WorkingDir,
    backend: &str,
    inputs: &Inputs,
    kept: &mut Kept,
) -> Result<()> {
    if !kept.has_state() {
        return Ok(());
    }
    let is_empty = crate::journal::latest(kept)?.is_empty();
    let journal = Journal::open(kept)?;
    if !is_empty {
        log::info(format!(
            "moving the state to the module's {backend} backend"
        ));
        let pushed = working
            .program
            .run("state push", &[&journal.path], Stdout::Dropped);
        let hint = format!(
            "if the backend's state is the right one, write that to {}",
            journal.path
        );
        pushed
            .map_err(|failure| failure.hint(hint))
            .context("cannot move the state to the backend")?;
        kept.backend = Some(backend.into());
        kept.inputs
            .iter_mut()
            .for_each(|earlier| earlier.backend_config = inputs.backend_config.clone());
    }
    journal.replace(&[], kept)
}
