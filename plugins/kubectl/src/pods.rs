//! Finds the pod and the container that `exec`, `logs`, `cp` and `port-forward` mean.

use std::thread::sleep;
use std::time::Duration;

use davit_kube::{Deadline, Fields};
use davit_sdk::Value;
use davit_sdk::containers::Command;

use crate::error::Result;
use crate::session::Session;
use crate::targets::Target;
use crate::types::{Type, type_named};

const DEFAULT_CONTAINER: &str = "kubectl.kubernetes.io/default-container";
/// How long a workload may take to get its first pod.
const POD_TIMEOUT: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(250);

pub fn pod_type() -> Type {
    Type::core("Pod", "pods")
}

/// Fetches `POD` or `TYPE/NAME`.
pub fn fetch_named(session: &Session, namespace: &str, word: &str) -> Result<Value> {
    let target = match word.split_once('/') {
        Some((of, name)) => Target::new(&type_named(session, of)?, namespace, name),
        None => Target::new(&pod_type(), namespace, word),
    };
    target.fetch(session)
}

/// Returns `object` if it is a pod, and otherwise the best of the pods that it selects: the oldest
/// that is ready, if there is one.
pub fn pod_of(session: &Session, object: &Value) -> Result<Value> {
    if object["kind"] == "Pod" {
        return Ok(object.clone());
    }
    let listing = (session.get(pod_type().path(Some(object.text("/metadata/namespace")))))
        .with("labelSelector", Some(selector_of(object)?));
    let rank = |pod: &Value| {
        (
            !pod["metadata"]["deletionTimestamp"].is_null(),
            pod["status"]["phase"] != "Running",
            pod.condition("Ready", "True").is_none(),
            pod.text("/metadata/creationTimestamp").to_owned(),
        )
    };
    let deadline = Deadline::after(POD_TIMEOUT);
    while !deadline.has_passed() {
        if let Some(pod) = listing.items()?.into_iter().min_by_key(rank) {
            return Ok(pod);
        }
        sleep(POLL_INTERVAL);
    }
    Err(format!(
        "timed out waiting for a pod of {}",
        object.text("/metadata/name")
    )
    .into())
}

/// Returns the label selector of a workload or a Service as text.
fn selector_of(object: &Value) -> Result<String> {
    let selector = &object["spec"]["selector"];
    let labels = selector.get("matchLabels").unwrap_or(selector).as_object();
    let equalities = (labels.into_iter().flatten())
        .filter_map(|(key, value)| Some(format!("{key}={}", value.as_str()?)));
    let expression = |it: &Value| {
        let key = it.text("/key");
        let values: Vec<_> = it
            .items("/values")
            .iter()
            .filter_map(Value::as_str)
            .collect();
        match it.text("/operator") {
            "Exists" => key.into(),
            "DoesNotExist" => format!("!{key}"),
            operator => format!("{key} {} ({})", operator.to_lowercase(), values.join(",")),
        }
    };
    let expressions = selector.items("/matchExpressions").iter().map(expression);
    let terms: Vec<_> = equalities.chain(expressions).collect();
    if terms.is_empty() {
        let kind = object.text("/kind");
        return Err(format!(
            "the {kind} {} selects no pods",
            object.text("/metadata/name")
        )
        .into());
    }
    Ok(terms.join(","))
}

/// The names of all containers of a pod, in the order in which they start.
pub fn container_names(pod: &Value) -> Vec<&str> {
    let lists = [
        "/spec/initContainers",
        "/spec/containers",
        "/spec/ephemeralContainers",
    ];
    let containers = lists.into_iter().flat_map(|list| pod.items(list));
    containers
        .map(|container| container.text("/name"))
        .collect()
}

/// Returns the container that is named, or else the pod's default one.
pub fn choose_container(session: &Session, pod: &Value, named: Option<&str>) -> Result<String> {
    let names = container_names(pod);
    if let Some(name) = named {
        if !names.contains(&name) {
            let pod = pod.text("/metadata/name");
            return Err(format!("container {name} not found in pod {pod}").into());
        }
        return Ok(name.into());
    }
    let annotated = pod["metadata"]["annotations"][DEFAULT_CONTAINER].as_str();
    if let Some(name) = annotated.filter(|name| names.contains(name)) {
        return Ok(name.into());
    }
    let first = pod.text("/spec/containers/0/name");
    if names.len() > 1 && !session.call.is_on("quiet") {
        eprintln!("Defaulted container {first:?} out of: {}", names.join(", "));
    }
    Ok(first.into())
}

/// Returns `words` as a command for the pod that `POD` or `TYPE/NAME` stands for.
pub fn command_in(
    session: &Session,
    namespace: &str,
    word: &str,
    words: Vec<String>,
) -> Result<Command> {
    let pod = pod_of(session, &fetch_named(session, namespace, word)?)?;
    let phase = pod.text("/status/phase");
    if ["Succeeded", "Failed"].contains(&phase) {
        return Err(format!(
            "cannot exec into a container in a completed pod; current phase is {phase}"
        )
        .into());
    }
    Ok(Command {
        namespace: namespace.into(),
        pod: pod.text("/metadata/name").into(),
        container: choose_container(session, &pod, session.call.text("container"))?,
        words,
        compress: false,
    })
}
