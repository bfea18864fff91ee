//! `rollout restart` and `rollout status`.

use davit_kube::{Deadline, Fields};
use davit_sdk::{Value, json};

use crate::api::Patch;
use crate::error::Result;
use crate::follow;
use crate::print::{self, Printer, time};
use crate::session::Session;
use crate::targets::{BareType, Live, Target, for_each_object, report_none};

const RESTARTED_AT: &str = "kubectl.kubernetes.io/restartedAt";

/// Each holds the line that `rollout status` prints.
enum Progress {
    Waiting(String),
    Done(String),
}

type Judge = fn(&Value) -> Result<Progress>;

fn judge_of(target: &Target) -> Result<Judge> {
    match target.of.printed().as_str() {
        "deployment.apps" => Ok(deployment),
        "daemonset.apps" => Ok(daemon_set),
        "statefulset.apps" => Ok(stateful_set),
        _ => Err(format!("{} has no rollouts", target.printed()).into()),
    }
}

pub fn restart(session: &Session) -> Result<()> {
    let printer = Printer::new(session)?;
    let restart_one = |Live { target, object }| {
        judge_of(&target)?;
        if object["spec"]["paused"] == true {
            return Err("can't restart paused deployment (run rollout resume first)".into());
        }
        let now = time::now();
        if object["spec"]["template"]["metadata"]["annotations"][RESTARTED_AT] == now {
            return Err(format!(
                "{} was already restarted within this second",
                target.printed()
            )
            .into());
        }
        let patch =
            json!({"spec": {"template": {"metadata": {"annotations": {RESTARTED_AT: now}}}}});
        let request = session.write("PATCH", target.path()?, "kubectl-rollout");
        printer.print(
            request.with_patch(Patch::Strategic, &patch).send()?,
            "restarted",
        )
    };
    for_each_object(
        session,
        &session.call.operands,
        BareType::MeansAll,
        restart_one,
    )
    .map(drop)
}

pub fn status(session: &Session) -> Result<()> {
    let timeout = session.call.duration("timeout")?.filter(|it| !it.is_zero());
    let watches = session.call.boolean("watch") != Some(false);
    let follow_one = |Live { target, .. }| {
        let judge = judge_of(&target)?;
        let deadline = timeout.map_or(Deadline::NEVER, Deadline::after);
        let is_done = |object: Option<&Value>| {
            let progress = judge(object.ok_or("object has been deleted")?)?;
            let (Progress::Waiting(line) | Progress::Done(line)) = &progress;
            print::out(format!("{line}\n"))?;
            Ok(!watches || matches!(progress, Progress::Done(_)))
        };
        if !follow::until(&target, deadline, is_done)? {
            return Err(follow::timed_out(&target).into());
        }
        Ok(())
    };
    match for_each_object(
        session,
        &session.call.operands,
        BareType::MeansAll,
        follow_one,
    )? {
        0 => report_none(session, true),
        _ => Ok(()),
    }
}

fn count(object: &Value, field: &str) -> i64 {
    object["status"][field].as_i64().unwrap_or(0)
}

fn is_observed(object: &Value) -> bool {
    count(object, "observedGeneration") >= object.integer("/metadata/generation").unwrap_or(1)
}

fn check_is_rolling(object: &Value) -> Result<()> {
    if object["spec"]["updateStrategy"]["type"] != "RollingUpdate" {
        return Err("rollout status is only available for RollingUpdate strategy type".into());
    }
    Ok(())
}

fn deployment(object: &Value) -> Result<Progress> {
    if !is_observed(object) {
        return Ok(Progress::Waiting(
            "Waiting for deployment spec update to be observed...".into(),
        ));
    }
    let subject = format!("deployment {:?}", object.text("/metadata/name"));
    if object
        .condition("Progressing", "False")
        .is_some_and(|it| it["reason"] == "ProgressDeadlineExceeded")
    {
        return Err(format!("{subject} exceeded its progress deadline").into());
    }
    let wanted = object.integer("/spec/replicas").unwrap_or(0);
    let updated = count(object, "updatedReplicas");
    let old = count(object, "replicas") - updated;
    let available = count(object, "availableReplicas");
    let pending = if updated < wanted {
        format!("{updated} out of {wanted} new replicas have been updated")
    } else if old > 0 {
        format!("{old} old replicas are pending termination")
    } else if available < updated {
        format!("{available} of {updated} updated replicas are available")
    } else {
        return Ok(Progress::Done(format!("{subject} successfully rolled out")));
    };
    Ok(Progress::Waiting(format!(
        "Waiting for {subject} rollout to finish: {pending}..."
    )))
}

fn daemon_set(object: &Value) -> Result<Progress> {
    check_is_rolling(object)?;
    if !is_observed(object) {
        return Ok(Progress::Waiting(
            "Waiting for daemon set spec update to be observed...".into(),
        ));
    }
    let subject = format!("daemon set {:?}", object.text("/metadata/name"));
    let wanted = count(object, "desiredNumberScheduled");
    let updated = count(object, "updatedNumberScheduled");
    let available = count(object, "numberAvailable");
    let pending = if updated < wanted {
        format!("{updated} out of {wanted} new pods have been updated")
    } else if available < wanted {
        format!("{available} of {wanted} updated pods are available")
    } else {
        return Ok(Progress::Done(format!("{subject} successfully rolled out")));
    };
    Ok(Progress::Waiting(format!(
        "Waiting for {subject} rollout to finish: {pending}..."
    )))
}

fn stateful_set(object: &Value) -> Result<Progress> {
    check_is_rolling(object)?;
    let wanted = object.integer("/spec/replicas").unwrap_or(0);
    let unready = wanted - count(object, "readyReplicas");
    let updated = count(object, "updatedReplicas");
    let revision = object.text("/status/updateRevision");
    let rolling = &object["spec"]["updateStrategy"]["rollingUpdate"];
    let to_update = wanted - rolling.integer("/partition").unwrap_or(0);
    let pending = if !is_observed(object) {
        "Waiting for statefulset spec update to be observed".into()
    } else if unready > 0 {
        format!("Waiting for {unready} pods to be ready")
    } else if rolling.is_object() && updated < to_update {
        format!(
            "Waiting for partitioned roll out to finish: {updated} out of {to_update} new pods have been updated"
        )
    } else if rolling.is_object() {
        let line =
            format!("partitioned roll out complete: {updated} new pods have been updated...");
        return Ok(Progress::Done(line));
    } else if revision != object.text("/status/currentRevision") {
        format!(
            "waiting for statefulset rolling update to complete {updated} pods at revision {revision}"
        )
    } else {
        let current = count(object, "currentReplicas");
        let line =
            format!("statefulset rolling update complete {current} pods at revision {revision}...");
        return Ok(Progress::Done(line));
    };
    Ok(Progress::Waiting(pending + "..."))
}
