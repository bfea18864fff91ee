//! Runs a revision's hooks, one after the other.

use davit_kube::{
    Deadline, Fields, Identity, Located, LogTail, Selection, Status, describe_condition,
    wait_until, wait_until_gone,
};
use davit_sdk::{Context, Result, Value, log};

use crate::apply::{Existing, Method, apply};
use crate::definitions::{DEFINITION, wait_until_served};
use crate::history::Store;
use crate::objects::{Object, Reader, places};
use crate::record::{Hook, Record, Run, now};
use crate::removal::delete;

const BEFORE_CREATION: &str = "before-hook-creation";
const ON_SUCCESS: &str = "hook-succeeded";
const ON_FAILURE: &str = "hook-failed";
const MAX_LOG_LINES: u32 = 1000;
const MAX_LOG_BYTES: u32 = 1048576;

pub struct Hooks<'a> {
    pub store: &'a Store,
    pub method: Method,
    pub deadline: Deadline,
    /// Whether `--no-hooks` was given.
    pub are_skipped: bool,
}

impl Hooks<'_> {
    /// Runs those of an event such as `pre-install`, and notes in `record` how each went.
    pub fn run(&self, record: &mut Record, event: &str) -> Result<()> {
        let mut order: Vec<_> = (0..record.hooks.len())
            .filter(|&at| !self.are_skipped && record.hooks[at].runs_at(event))
            .collect();
        order.sort_by_key(|&at| (record.hooks[at].weight, &record.hooks[at].name));
        let mut succeeded = Vec::new();
        let mut outcome = Ok(());
        for at in order {
            let mut objects = Vec::new();
            outcome = self.run_one(record, at, &mut objects);
            let hook = &mut record.hooks[at];
            hook.last_run.completed_at = now();
            hook.last_run.phase = if outcome.is_ok() {
                "Succeeded"
            } else {
                "Failed"
            }
            .into();
            if outcome.is_err() {
                outcome = outcome.context(format_args!("the {event} hook {} failed", hook.path));
                show_logs(hook, &objects, ON_FAILURE);
                warn_of(self.clear(hook, &objects, ON_FAILURE));
                break;
            }
            show_logs(hook, &objects, ON_SUCCESS);
            succeeded.push((at, objects));
        }
        // Only now, since a later hook may need an earlier one, such as its account.
        let mut cleared = succeeded
            .iter()
            .rev()
            .map(|(at, it)| self.clear(&record.hooks[*at], it, ON_SUCCESS));
        if outcome.is_err() {
            cleared.for_each(warn_of);
            return outcome;
        }
        cleared.try_for_each(|result| result)?;
        // This also finds out whether another command took the release over while we waited.
        if succeeded
            .iter()
            .any(|(_, objects)| objects.iter().any(takes_time))
        {
            self.store.update(record)?;
        }
        Ok(())
    }

    /// Leaves in `objects` what it tried to create.
    fn run_one(&self, record: &mut Record, at: usize, objects: &mut Vec<Object>) -> Result<()> {
        let hook = &mut record.hooks[at];
        hook.last_run = Run {
            started_at: now(),
            completed_at: None,
            phase: "Running".into(),
        };
        if hook.delete_policies.is_empty() {
            hook.delete_policies.push(BEFORE_CREATION.into());
        }
        let mut wanted =
            Reader::new(&self.store.namespace).read(&hook.name, hook.manifest.as_bytes())?;
        self.clear(hook, &wanted, BEFORE_CREATION)?;
        if wanted.iter().any(takes_time) {
            log::info(format!("running the hook {} {}", hook.kind, hook.name));
            self.store.update(record)?;
        }
        apply(&mut wanted, self.method, Existing::Refused)?;
        *objects = wanted;
        for object in objects.iter().filter(|object| takes_time(object)) {
            // One that is gone has ended, as a Job with a short time to live does.
            wait_until(&object.place, self.deadline, |live| {
                live.map_or(Status::Ready, completion)
            })?;
        }
        wait_until_served(objects, self.deadline)
    }

    /// Deleting a definition would delete all of its objects, so no policy does that.
    fn clear(&self, hook: &Hook, objects: &[Object], policy: &str) -> Result<()> {
        if !hook.delete_policies.iter().any(|it| it == policy) {
            return Ok(());
        }
        let doomed = places(objects.iter().filter(|object| object.kind() != DEFINITION));
        delete(&doomed)?;
        if policy != BEFORE_CREATION && self.deadline.has_passed() {
            return Ok(());
        }
        Ok(wait_until_gone(&doomed, self.deadline)?)
    }
}

fn warn_of(result: Result<()>) {
    if let Err(failure) = result {
        log::warn(failure.message);
    }
}

fn takes_time(object: &Object) -> bool {
    matches!(object.key(), ["batch", "Job", ..] | ["", "Pod", ..])
}

fn completion(live: &Value) -> Status {
    match (live.text("/status/phase"), live.condition("Failed", "True")) {
        ("Failed", _) => Status::Failed("it ended with an error".into()),
        (_, Some(condition)) => Status::Failed(describe_condition(condition)),
        (phase, None) => Status::ready_if(
            phase == "Succeeded" || live.condition("Complete", "True").is_some(),
            "it has not finished",
        ),
    }
}

fn show_logs(hook: &Hook, objects: &[Object], policy: &str) {
    if hook.output_log_policies.iter().any(|it| it == policy) {
        objects
            .iter()
            .filter(|object| takes_time(object))
            .map(show_logs_of)
            .for_each(warn_of);
    }
}

fn show_logs_of(object: &Object) -> Result<()> {
    let Identity {
        namespace, name, ..
    } = &object.place.identity;
    let pods = match object.kind() {
        "Pod" => Selection::from(&object.place),
        _ => Located::new(Identity::new("v1", "Pod", namespace, ""), "pods")
            .siblings(&format!("job-name={name}")),
    };
    for pod in &pods.list()? {
        for container in pod.items("/spec/containers") {
            let tail = LogTail {
                pod,
                container: container.text("/name"),
                is_previous: false,
                max_lines: MAX_LOG_LINES,
                max_bytes: MAX_LOG_BYTES,
            };
            warn_of(tail.read().map(|lines| lines.iter().for_each(log::info)));
        }
    }
    Ok(())
}
