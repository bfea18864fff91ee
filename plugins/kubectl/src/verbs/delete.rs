//! `delete`.

use davit_kube::Deadline;
use davit_sdk::{Value, json};

use crate::error::{Failures, Result, if_found};
use crate::session::{DryRun, Session};
use crate::targets::{BareType, Query, Target, has_selector, queries};
use crate::{follow, print};

pub fn run(session: &Session) -> Result<()> {
    let call = &session.call;
    if let Some(path) = call.text("raw") {
        session.expect_no_operands()?;
        return session.request("DELETE", path.into()).open()?.print();
    }
    let options = deletion_options(session)?;
    let timeout = call.duration("timeout")?.filter(|it| !it.is_zero());
    let selects = call.is_on("all") || has_selector(session);
    let ignores_missing = call.boolean("ignore-not-found").unwrap_or(selects);

    let mut failures = Failures::default();
    let mut targets = vec![];
    for query in queries(
        session,
        &call.operands,
        BareType::NeedsSelector,
        &mut failures,
    )? {
        match query {
            Query::One(target) => targets.push(target),
            list => {
                let listed = failures.note(list.fetch(session))?.unwrap_or_default();
                targets.extend(listed.into_iter().map(|live| live.target));
            }
        }
    }
    if targets.is_empty() && failures.is_empty() {
        return print::out("No resources found\n");
    }
    let mut deleted = vec![];
    for target in targets {
        let result = delete(session, &target, &options);
        let result = if ignores_missing {
            if_found(result)
        } else {
            result.map(Some)
        };
        deleted.extend(failures.note(result)?.flatten().map(|uid| (target, uid)));
    }
    if call.boolean("wait") != Some(false) && session.dry_run() == DryRun::None {
        let deadline = timeout.map_or(Deadline::NEVER, Deadline::after);
        for (target, uid) in deleted {
            failures.note(await_deletion(session, &target, &uid, deadline))?;
        }
    }
    failures.into_result()
}

fn deletion_options(session: &Session) -> Result<Value> {
    let call = &session.call;
    let policy = match call.text("cascade").map(str::to_lowercase).as_deref() {
        Some("orphan" | "false") => "Orphan",
        Some("foreground") => "Foreground",
        _ => "Background",
    };
    let given = call
        .number::<i64>("grace-period")?
        .filter(|seconds| *seconds >= 0);
    let grace_period = match (given, call.is_on("now"), call.is_on("force")) {
        (Some(_), true, _) => {
            return Err("--now and --grace-period cannot be specified together".into());
        }
        // Only --force deletes a pod without waiting for its node.
        (None, true, _) | (Some(0), _, false) => Some(1),
        (None, _, true) => Some(0),
        (given, _, _) => given,
    };
    let mut options = json!({"propagationPolicy": policy, "gracePeriodSeconds": grace_period});
    if session.dry_run() != DryRun::None {
        options["dryRun"] = json!(["All"]);
    }
    Ok(options)
}

/// Deletes the object, says so, and returns its UID.
fn delete(session: &Session, target: &Target, options: &Value) -> Result<Value> {
    let reply = match session.dry_run() {
        DryRun::Client => Value::Null,
        _ => session
            .request("DELETE", target.path()?)
            .with_body(options)
            .send()?,
    };
    let done = if options["gracePeriodSeconds"] == 0 {
        "force deleted"
    } else {
        "deleted"
    };
    let mut line = format!("{} {:?} {done}", target.of.printed(), target.name);
    if target.of.0.namespaced {
        line += &format!(" from {} namespace", target.namespace);
    }
    line += session.dry_run().suffix();
    if session.call.text("output").is_some() {
        line = target.printed();
    }
    print::out(line + "\n")?;
    let holder = if reply["kind"] == "Status" {
        "details"
    } else {
        "metadata"
    };
    Ok(reply[holder]["uid"].clone())
}

fn await_deletion(
    session: &Session,
    target: &Target,
    uid: &Value,
    deadline: Deadline,
) -> Result<()> {
    // Most objects are gone at once. As in kubectl, a user who may delete need not be able to read.
    let is_there = target.fetch(session).is_ok();
    if is_there && !follow::until_deleted(target, uid, deadline)? {
        return Err(follow::timed_out(target).into());
    }
    Ok(())
}
