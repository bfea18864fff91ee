//! Says why objects are not ready, from their pods and from events.

use davit_sdk::{Value, log};

use crate::fields::explanation;
use crate::identity::group_of;
use crate::{Fields, Identity, Located, LogTail, Selection};

const MAX_OBJECTS: usize = 5;
const MAX_CAUSES: usize = 3;
const MAX_LOG_LINES: u32 = 20;
const MAX_LOG_BYTES: u32 = 16 << 10;
/// Warnings that keep no pod from running.
const HARMLESS_EVENTS: [&str; 2] = ["MissingClusterDNS", "DNSConfigForming"];
/// Warnings that only repeat what a pod's status says.
const EVENTS_IN_STATUS: [&str; 3] = ["FailedScheduling", "BackOff", "Failed"];
const REVISION: &str = "/metadata/annotations/deployment.kubernetes.io~1revision";

/// An object that is not ready, and why.
pub struct NotReady {
    pub subject: String,
    pub why: String,
    pub object: Option<Value>,
}

/// Describes the first few objects: a line for each, followed by indented lines for the causes that
/// the cluster reports.
pub fn explain(not_ready: &[&NotReady]) -> Vec<String> {
    let mut lines = vec![];
    for item in not_ready.iter().take(MAX_OBJECTS) {
        lines.push(format!("{}: {}", item.subject, item.why));
        let causes = item.object.iter().flat_map(investigate);
        lines.extend(causes.map(|cause| format!("  {cause}")));
    }
    if not_ready.len() > MAX_OBJECTS {
        lines.push(format!("and {} more", not_ready.len() - MAX_OBJECTS));
    }
    lines
}

/// Like [`explain`], when the wait is over. It also prints the last lines of the containers that have
/// failed, since a rollback or a hook's delete policy is about to remove them.
pub fn explain_failure(not_ready: &[&NotReady]) -> Vec<String> {
    let objects = not_ready.iter().take(MAX_OBJECTS);
    for object in objects.filter_map(|item| item.object.as_ref()) {
        let (sets, pods) = dependents(object);
        let own = Some(object).filter(|it| it["kind"] == "Pod");
        if let Some(pod) = own.or(blamed(object, &sets, &pods).1) {
            show_last_lines(pod);
        }
    }
    explain(not_ready)
}

/// Prints the end of the log of each container that has started and is not ready. A log that cannot be
/// read is left out.
fn show_last_lines(pod: &Value) {
    for status in container_statuses(pod) {
        let state = &status["state"];
        let is_waiting = state["waiting"].is_object();
        let has_run_before = status["lastState"]["terminated"].is_object();
        let is_fine = status["ready"] == true || state["terminated"]["exitCode"] == 0;
        if is_fine || (is_waiting && !has_run_before) {
            continue;
        }
        let tail = LogTail {
            pod,
            container: status.text("/name"),
            // The log of a container that waits for its restart is still that of its last run.
            is_previous: has_run_before && state["running"].is_object(),
            max_lines: MAX_LOG_LINES,
            max_bytes: MAX_LOG_BYTES,
        };
        tail.read().iter().flatten().for_each(log::info);
    }
}

fn container_statuses(pod: &Value) -> impl Iterator<Item = &Value> {
    let lists = ["/status/initContainerStatuses", "/status/containerStatuses"];
    lists.into_iter().flat_map(|list| pod.items(list))
}

/// Selects objects in the namespace of `object`.
fn beside(
    object: &Value,
    api_version: &str,
    kind: &str,
    plural: &str,
    selector: &str,
) -> Selection {
    let identity = Identity::new(api_version, kind, object.text("/metadata/namespace"), "");
    Located::new(identity, plural).siblings(selector)
}

/// Returns the ReplicaSets and the pods that a workload's selector matches.
fn dependents(object: &Value) -> (Vec<Value>, Vec<Value>) {
    let Some(selector) = pod_selector(object) else {
        return Default::default();
    };
    let list = |api_version, kind, plural| {
        let selection = beside(object, api_version, kind, plural, &selector);
        selection.list().unwrap_or_default()
    };
    let sets =
        (object["kind"] == "Deployment").then(|| list("apps/v1", "ReplicaSet", "replicasets"));
    (sets.unwrap_or_default(), list("v1", "Pod", "pods"))
}

/// Looks up why an object is not ready. Whatever cannot be read is left out, so that it does not
/// hide the error that is being explained.
fn investigate(object: &Value) -> Vec<String> {
    let (sets, pods) = dependents(object);
    let events = beside(object, "v1", "Event", "events", "");
    let warnings = |about: &Value| {
        let filter = format!(
            "type=Warning,involvedObject.uid={}",
            about.text("/metadata/uid")
        );
        events
            .objects_in(events.read().with("fieldSelector", &filter).send())
            .unwrap_or_default()
    };
    causes(object, &sets, &pods, &warnings)
}

/// Returns a workload's current ReplicaSet, and a pod of it that is not ready.
fn blamed<'a>(
    object: &Value,
    sets: &'a [Value],
    pods: &'a [Value],
) -> (Option<&'a Value>, Option<&'a Value>) {
    let owned = |child: &Value, owner: &Value| {
        child
            .items("/metadata/ownerReferences")
            .iter()
            .any(|link| link["uid"] == owner["metadata"]["uid"])
    };
    let set = sets
        .iter()
        .find(|set| owned(set, object) && set.text(REVISION) == object.text(REVISION));
    // Replicas tend to fail in the same way, so report only the newest.
    let pod = pods
        .iter()
        .filter(|pod| owned(pod, set.unwrap_or(object)))
        .filter(|pod| {
            pod.condition("Ready", "True").is_none() && pod["status"]["phase"] != "Succeeded"
        })
        .max_by_key(|pod| pod.text("/metadata/creationTimestamp"));
    (set, pod)
}

fn causes(
    object: &Value,
    sets: &[Value],
    pods: &[Value],
    warnings: &dyn Fn(&Value) -> Vec<Value>,
) -> Vec<String> {
    let (set, pod) = blamed(object, sets, pods);
    let mut causes = vec![];
    for (source, is_named) in [(pod, true), (set, true), (Some(object), false)] {
        let Some(source) = source else { continue };
        let name = format!(
            "{} {}: ",
            source.text("/kind"),
            source.text("/metadata/name")
        );
        let prefix = if is_named { name.as_str() } else { "" };
        causes.extend(
            problems(source, warnings(source))
                .iter()
                .map(|problem| format!("{prefix}{problem}")),
        );
    }
    causes.truncate(MAX_CAUSES);
    causes
}

/// The problems in a pod's own status, followed by the object's latest warning for each reason.
fn problems(object: &Value, mut warnings: Vec<Value>) -> Vec<String> {
    let mut problems: Vec<_> = object
        .condition("PodScheduled", "False")
        .map(explanation)
        .into_iter()
        .collect();
    problems.extend(container_statuses(object).filter_map(container_problem));
    let mut reported = HARMLESS_EVENTS.to_vec();
    if !problems.is_empty() {
        reported.extend(EVENTS_IN_STATUS);
    }
    warnings.sort_by_cached_key(|event| {
        ["/lastTimestamp", "/series/lastObservedTime", "/eventTime"]
            .map(|time| event.text(time).to_owned())
            .into_iter()
            .max()
    });
    for event in warnings.iter().rev() {
        if !reported.contains(&event.text("/reason")) {
            reported.push(event.text("/reason"));
            problems.push(explanation(event));
        }
    }
    problems
}

fn container_problem(container: &Value) -> Option<String> {
    let exit = |ended: &Value| {
        let code = ended.integer("/exitCode").filter(|&code| code != 0)?;
        Some(format!(
            "exited with status {code} ({})",
            explanation(ended)
        ))
    };
    let state = &container["state"];
    let before = &container["lastState"]["terminated"];
    let problem = match state.text("/waiting/reason") {
        "" if container["ready"] == true => return None,
        "" => exit(&state["terminated"]).or_else(|| exit(before))?,
        "ContainerCreating" | "PodInitializing" => return None,
        "CrashLoopBackOff" => {
            format!(
                "is in CrashLoopBackOff and last {}",
                exit(before).unwrap_or("exited with status 0".into())
            )
        }
        _ => format!("is in {}", explanation(&state["waiting"])),
    };
    Some(format!("container {} {problem}", container.text("/name")))
}

/// A label selector that matches at least a workload's pods. The pods are then filtered by owner,
/// so expressions can be left out.
fn pod_selector(object: &Value) -> Option<String> {
    let selector = &object["spec"]["selector"];
    let labels = match (group_of(object.text("/apiVersion")), object.text("/kind")) {
        ("apps", "Deployment" | "StatefulSet" | "DaemonSet" | "ReplicaSet") | ("batch", "Job") => {
            &selector["matchLabels"]
        }
        ("", "ReplicationController") => selector,
        _ => return None,
    };
    let labels = labels.as_object().into_iter().flatten();
    Some(
        labels
            .map(|(key, value)| format!("{key}={}", value.text("")))
            .collect::<Vec<_>>()
            .join(","),
    )
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn event(reason: &str, message: &str, time: &str) -> Value {
        json!({"reason": reason, "message": message, "lastTimestamp": time})
    }

    #[test]
    fn only_the_current_revision_is_blamed() {
        let owned = |kind: &str, name: &str, owner: &str, revision: &str| {
            json!({"kind": kind, "metadata": {"name": name, "uid": name, "ownerReferences": [{"uid": owner}],
                "annotations": {"deployment.kubernetes.io/revision": revision}}})
        };
        let sets = [
            owned("ReplicaSet", "old", "web", "1"),
            owned("ReplicaSet", "new", "web", "2"),
        ];
        let pods = [
            owned("Pod", "new-a", "new", ""),
            owned("Pod", "old-a", "old", ""),
        ];
        let warnings = |about: &Value| match about.text("/kind") {
            "Pod" => vec![
                event("Unhealthy", "now", "2"),
                event("Unhealthy", "before", "1"),
            ],
            "ReplicaSet" => vec![event("FailedCreate", "no\nquota.", "1")],
            _ => vec![],
        };
        assert_eq!(
            causes(
                &owned("Deployment", "web", "", "2"),
                &sets,
                &pods,
                &warnings
            ),
            [
                "Pod new-a: Unhealthy: now",
                "ReplicaSet new: FailedCreate: no quota"
            ]
        );
    }

    #[test]
    fn events_do_not_repeat_a_container_state() {
        let pod = json!({"status": {"containerStatuses": [
            {"name": "a", "state": {"waiting": {"reason": "CrashLoopBackOff"}},
             "lastState": {"terminated": {"exitCode": 137, "reason": "OOMKilled"}}},
            {"name": "b", "state": {"waiting": {"reason": "ContainerCreating"}}},
            {"name": "c", "ready": true, "lastState": {"terminated": {"exitCode": 1}}}]}});
        assert_eq!(
            problems(
                &pod,
                vec![
                    event("BackOff", "restarting", "1"),
                    event("MissingClusterDNS", "", "2")
                ]
            ),
            ["container a is in CrashLoopBackOff and last exited with status 137 (OOMKilled)"]
        );
    }
}
