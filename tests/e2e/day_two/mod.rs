//! After the first deploy: plans, status, pruning, locks, resuming, parallel deploys and deltas.

mod deltas;
mod diffs;
mod files;
pub mod history;
mod inputs;
mod kills;
mod locks;
mod parallel;
mod registries;
pub mod releases;
mod resume;
mod rollback;
mod rollback_in_cluster;

use serde_json::Value;

/// What a report finds amiss, as `VERDICT SUBJECT`, sorted. `prefix` is cut from each subject.
pub fn findings(report: &Value, prefix: &str) -> Vec<String> {
    let items = report["components"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|it| it["items"].as_array().unwrap());
    let line = |it: &Value| {
        format!(
            "{} {}",
            it["verdict"].as_str().unwrap(),
            it["subject"].as_str().unwrap().replace(prefix, "")
        )
    };
    let mut lines: Vec<_> = items
        .filter(|it| it["verdict"] != "keep" && it["verdict"] != "healthy")
        .map(line)
        .collect();
    lines.sort();
    lines
}

/// `NAME STANDING` of each component.
pub fn standings(report: &Value) -> Vec<String> {
    let line = |it: &Value| {
        format!(
            "{} {}",
            it["name"].as_str().unwrap(),
            it["standing"].as_str().unwrap()
        )
    };
    report["components"]
        .as_array()
        .unwrap()
        .iter()
        .map(line)
        .collect()
}
