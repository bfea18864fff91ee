//! `wait`.

use std::thread::sleep;
use std::time::Duration;

use davit_kube::jsonpath::Path;
use davit_kube::{Deadline, Fields};
use davit_sdk::Value;

use crate::error::{Failures, Result, if_found};
use crate::follow;
use crate::print::{Printer, go_text, jsonpath};
use crate::session::Session;
use crate::targets::{BareType, Live, Query, queries};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
const POLL_INTERVAL: Duration = Duration::from_millis(250);

enum Goal {
    Created,
    Deleted,
    Condition {
        name: String,
        status: String,
    },
    /// The field has this value, or any.
    Field {
        path: Path,
        value: Option<String>,
    },
}

impl Goal {
    fn parse(text: &str) -> Result<Self> {
        let (sort, rest) = text.split_once('=').unwrap_or((text, ""));
        Ok(match sort.to_lowercase().as_str() {
            "create" => Self::Created,
            "delete" => Self::Deleted,
            _ if rest.is_empty() => return Err(format!("unrecognized condition: {text:?}").into()),
            "condition" => {
                let (name, status) = rest.split_once('=').unwrap_or((rest, "true"));
                Self::Condition {
                    name: name.into(),
                    status: status.into(),
                }
            }
            _ => Self::parse_field(rest)?,
        })
    }

    /// The path may compare with `==` in a filter, so a single `=` starts the value.
    fn parse_field(text: &str) -> Result<Self> {
        let is_separator = |at: &usize| {
            !text[..*at].ends_with(['=', '!', '<', '>']) && !text[at + 1..].starts_with('=')
        };
        let separator = text.match_indices('=').map(|(at, _)| at).find(is_separator);
        let (path, value) = match separator {
            Some(at) => (&text[..at], Some(text[at + 1..].trim_matches(['\'', '"']))),
            None => (text, None),
        };
        if value == Some("") {
            return Err("jsonpath wait has to have a value after equal sign".into());
        }
        Ok(Self::Field {
            path: jsonpath::parse_bare(path.trim_matches('\''))?,
            value: value.map(String::from),
        })
    }

    fn is_met_by(&self, object: &Value) -> Result<bool> {
        match self {
            Self::Created => Ok(true),
            Self::Deleted => Ok(false),
            Self::Condition { name, status } => Ok(has_condition(object, name, status)),
            Self::Field { path, value } => match (&path.find(object)[..], value) {
                ([], _) => Ok(false),
                (_, None) => Ok(true),
                ([Value::Array(_) | Value::Object(_)], _) => {
                    Err("jsonpath leads to a nested object or list which is not supported".into())
                }
                ([found], Some(value)) => Ok(go_text(found).trim() == value.trim()),
                _ => Err("given jsonpath expression matches more than one value".into()),
            },
        }
    }
}

/// A condition that is older than the object's latest change does not count.
fn has_condition(object: &Value, name: &str, status: &str) -> bool {
    let mut conditions = object.items("/status/conditions").iter();
    let Some(condition) = conditions.find(|it| it.text("/type").eq_ignore_ascii_case(name)) else {
        return false;
    };
    let observed =
        (condition.integer("/observedGeneration")).or(object.integer("/status/observedGeneration"));
    let is_current = observed.is_none() || observed >= object.integer("/metadata/generation");
    is_current && condition.text("/status").eq_ignore_ascii_case(status)
}

pub fn run(session: &Session) -> Result<()> {
    let call = &session.call;
    let goals: Vec<_> = call
        .all("for")
        .into_iter()
        .map(Goal::parse)
        .collect::<Result<_>>()?;
    if goals.is_empty() {
        return Err("--for must be specified".into());
    }
    let deadline = Deadline::after(call.duration("timeout")?.unwrap_or(DEFAULT_TIMEOUT));
    let printer = Printer::new(session)?;
    let mut failures = Failures::default();
    let queries = queries(
        session,
        &call.operands,
        BareType::NeedsSelector,
        &mut failures,
    )?;
    let awaits_creation = goals.iter().any(|goal| matches!(goal, Goal::Created));
    let awaits_deletion = goals.iter().any(|goal| matches!(goal, Goal::Deleted));

    let mut objects = vec![];
    for query in &queries {
        let fetched = if awaits_creation {
            await_creation(session, query, deadline)
        } else if awaits_deletion {
            if_found(query.fetch(session)).map(Option::unwrap_or_default)
        } else {
            query.fetch(session)
        };
        objects.extend(failures.note(fetched)?.unwrap_or_default());
    }
    if objects.is_empty() && !awaits_deletion && failures.is_empty() {
        return Err("no matching resources found".into());
    }
    for live in objects {
        failures.note(await_goals(live, &goals, deadline, &printer))?;
    }
    failures.into_result()
}

fn await_creation(session: &Session, query: &Query, deadline: Deadline) -> Result<Vec<Live>> {
    loop {
        match if_found(query.fetch(session))? {
            Some(found) if !found.is_empty() => return Ok(found),
            _ if deadline.has_passed() => return Err("timed out waiting for the condition".into()),
            _ => sleep(POLL_INTERVAL),
        }
    }
}

/// Waits for each goal in turn, and prints the object when one is met.
fn await_goals(
    Live { target, mut object }: Live,
    goals: &[Goal],
    deadline: Deadline,
    printer: &Printer,
) -> Result<()> {
    for goal in goals {
        let is_met = match goal {
            Goal::Deleted => follow::until_deleted(&target, &object["metadata"]["uid"], deadline)?,
            _ if goal.is_met_by(&object)? => true,
            _ => follow::until(&target, deadline, |seen| {
                let Some(seen) = seen else {
                    return Ok(false);
                };
                object = seen.clone();
                goal.is_met_by(seen)
            })?,
        };
        if !is_met {
            return Err(follow::timed_out(&target).into());
        }
        printer.print(object.clone(), "condition met")?;
    }
    Ok(())
}
