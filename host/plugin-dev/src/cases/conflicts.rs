//! The mistakes in a `case.yaml` that its schema cannot find.

use std::path::{Component, Path};

use davit_definition::{Finding, child};
use davit_runtime::Grant;
use serde_json::{Map, Value};

/// Returns a finding for each key that another key would leave without effect.
pub fn clashes(case: &Value, has_definition: bool) -> Vec<Finding> {
    const OF_A_DEPLOY: [&str; 9] = [
        "/redeploy",
        "/prune",
        "/purge",
        "/upgradeFrom",
        "/drift",
        "/expect/outputs",
        "/expect/plan",
        "/expect/status",
        "/expect/filesAfterRemove",
    ];
    const OF_A_PACKAGE: [&str; 6] = [
        "/component",
        "/variables",
        "/signingKey",
        "/stopAfter",
        "/expect/components",
        "/expect/sbom",
    ];
    let has = |pointer: &str| case.pointer(pointer).is_some();
    let mut findings = vec![];
    let mut refuse = |pointers: &[&str], reason: &str| {
        for pointer in pointers.iter().filter(|it| has(it)) {
            let key = pointer.rsplit('/').next().unwrap_or_default();
            findings.push(Finding::new(
                *pointer,
                format!("`{key}` has no use {reason}"),
            ));
        }
    };
    if has("/repository") {
        refuse(&OF_A_DEPLOY, "with `repository`");
        refuse(&OF_A_PACKAGE, "with `repository`");
        refuse(&["/command", "/expect/step"], "with `repository`");
    } else if has("/command") {
        refuse(&OF_A_DEPLOY, "with `command`");
        refuse(&OF_A_PACKAGE, "with `command`");
    } else if has("/stopAfter") {
        refuse(&OF_A_DEPLOY, "with `stopAfter`");
        refuse(&["/existing", "/expect/files"], "with `stopAfter`");
        if case["stopAfter"] == "create" {
            refuse(&["/variables"], "with `stopAfter`");
        }
    }
    if !has("/command") {
        let keys = ["/stdin", "/expect/stdout", "/expect/exitCode"];
        refuse(&keys, "without `command`");
    }
    if !has("/http") {
        refuse(&["/expect/requests"], "without `http`");
    }
    for (index, route) in case["http"].as_array().into_iter().flatten().enumerate() {
        if route.get("body").is_some() {
            refuse(&[&format!("/http/{index}/file")], "with `body`");
        }
    }
    if has_definition {
        refuse(
            &["/component", "/repository", "/command"],
            "beside a zarf.yaml",
        );
        if case["redeploy"].is_object() {
            refuse(&["/redeploy"], "beside a zarf.yaml, unless it is `true`");
        }
    }
    if !has("/expect/error") {
        refuse(&["/expect/step"], "without `error`");
    }
    if !has_definition && !has("/component") && !has("/repository") && !has("/command") {
        findings.push(Finding::new(
            "",
            "a case needs `component`, `repository`, `command` or a zarf.yaml beside it",
        ));
    }
    findings
}

pub fn bad_values(case: &Value) -> Vec<Finding> {
    let mut findings = vec![];
    for (index, grant) in case["grants"].as_array().into_iter().flatten().enumerate() {
        if let Err(error) = grant.as_str().unwrap_or_default().parse::<Grant>() {
            findings.push(Finding::new(format!("/grants/{index}"), error.to_string()));
        }
    }
    let keys = |pointer| {
        case.pointer(pointer)
            .and_then(Value::as_object)
            .into_iter()
            .flat_map(Map::keys)
    };
    for pointer in [
        "/existing",
        "/drift",
        "/expect/files",
        "/expect/filesAfterRemove",
    ] {
        let stays = |part: Component| matches!(part, Component::Normal(_) | Component::CurDir);
        for path in keys(pointer).filter(|path| !Path::new(path).components().all(stays)) {
            let finding = Finding::new(
                child(pointer, path),
                format!("{path} is outside the case's folders"),
            );
            findings.push(finding.hint("write a relative path, or start it with ~/"));
        }
    }
    for pointer in ["/variables", "/environment"] {
        for name in keys(pointer).filter(|name| name.is_empty() || name.contains(['=', '\0'])) {
            findings.push(Finding::new(
                child(pointer, name),
                format!("{name:?} is not a variable's name"),
            ));
        }
    }
    findings
}
