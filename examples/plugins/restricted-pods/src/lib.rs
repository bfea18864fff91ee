//! A policy that refuses privileged containers and `hostPath` volumes.

use davit_sdk::{Finding, Policy, Result, Value, proposal};

davit_sdk::export!("../plugin.json", policy: RestrictedPods);

struct RestrictedPods;

const CONTAINER_LISTS: [&str; 3] = ["containers", "initContainers", "ephemeralContainers"];

impl Policy for RestrictedPods {
    fn review() -> Result<Vec<Finding>> {
        let mut findings = vec![];
        for rendered in proposal::objects()? {
            let object: Value = rendered.object.parse()?;
            let kind = text(&object["kind"]);
            let name = text(&object["metadata"]["name"]);
            for objection in objections(&object) {
                let message = format!("{kind} {name} of {} {objection}", rendered.origin);
                findings.push(Finding::refuse(message));
            }
        }
        // davit calls the policy again when such a block's objects are known.
        for block in proposal::unrendered()? {
            findings.push(Finding::warn(format!(
                "{} of {} is not checked yet: {}",
                block.key, block.component, block.reason
            )));
        }
        Ok(findings)
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// Looks for pod specs at any depth, so that those in jobs and custom resources are found too.
fn objections(object: &Value) -> Vec<String> {
    let mut found = vec![];
    if object["kind"] == "PersistentVolume" {
        found.extend(host_path(&object["spec"]));
    }
    let mut unread = vec![object];
    while let Some(value) = unread.pop() {
        let containers = CONTAINER_LISTS.iter().flat_map(|key| list(&value[key]));
        found.extend(containers.filter_map(privilege));
        found.extend(list(&value["volumes"]).iter().filter_map(host_path));
        match value {
            Value::Object(fields) => unread.extend(fields.values()),
            Value::Array(items) => unread.extend(items),
            _ => {}
        }
    }
    found
}

fn privilege(container: &Value) -> Option<String> {
    let name = text(&container["name"]);
    (container["securityContext"]["privileged"] == true)
        .then(|| format!("has the privileged container {name}"))
}

fn host_path(volume: &Value) -> Option<String> {
    let source = &volume["hostPath"];
    (!source.is_null()).then(|| format!("mounts the host path {}", text(&source["path"])))
}
