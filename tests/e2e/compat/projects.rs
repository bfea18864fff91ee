//! Projects that the released davit started are built with today's SDKs, and new ones can use what the WIT has gained.

use serde_json::{Value, json};
use wit_parser::{Resolve, WorldKey};

use super::released;
use crate::plugins::projects::with_toolchains;
use crate::support::Sandbox;

const CHECK_JS: &str =
    "PATH=$PWD/../../node_modules/.bin:$PATH; oxlint --deny-warnings plugin.js; tsc";

fn with_released_project(language: &str) -> Sandbox {
    let it = Sandbox::new();
    it.sh(&format!(
        "cp -r {:?} project",
        released(&format!("projects/released-{language}"))
    ))
    .ok();
    it
}

/// Builds the folder `project`, runs its cases and then `check`.
#[track_caller]
fn assert_cases_pass(it: &Sandbox, check: &str) {
    let report = with_toolchains(
        it,
        &format!("cd project; davit plugin test -o json\n{check}"),
    )
    .ok()
    .stdout;
    for case in it.list("project/tests") {
        assert!(report.contains(&case), "{case} is not in {report}");
    }
}

#[test]
fn a_released_rust_project_builds_unedited() {
    assert_cases_pass(&with_released_project("rust"), "");
}

#[test]
fn a_released_go_project_builds_unedited() {
    assert_cases_pass(&with_released_project("go"), "");
}

#[test]
fn a_released_python_project_builds_unedited() {
    assert_cases_pass(&with_released_project("python"), "");
}

#[test]
fn a_released_javascript_project_builds_and_type_checks_unedited() {
    assert_cases_pass(&with_released_project("js"), CHECK_JS);
}

/// The build fails for an import that the world lacks, so the plugin need not run.
#[test]
fn javascript_imports_every_released_interface_by_its_released_version_beside_the_additions() {
    let it = with_released_project("js");
    let mut manifest: Value = serde_json::from_str(&it.read("project/plugin.json")).unwrap();
    manifest["capabilities"] = json!([
        "package",
        "sources:.",
        "host-paths:.",
        "network:https://example.test",
        "programs:true",
        "variables",
        "values",
        "environment:NAME",
        "registries:oci://example.test",
        "logins",
        "cluster:configmaps",
        "git:https://example.test",
        "tools:wait-for",
    ]);
    it.write("project/plugin.json", manifest.to_string());

    let mut resolve = Resolve::new();
    let (package, _) = resolve.push_dir(released("wit-0.1.0")).unwrap();
    let mut source = String::new();
    let mut functions = vec![];
    for world in ["base", "capabilities"] {
        for key in resolve.worlds[resolve.packages[package].worlds[world]]
            .imports
            .keys()
        {
            let WorldKey::Interface(id) = key else {
                continue;
            };
            let interface = &resolve.interfaces[*id];
            let is_one_word = |name: &&String| name.bytes().all(|byte| byte.is_ascii_lowercase());
            let Some(function) = interface.functions.keys().find(is_one_word) else {
                continue;
            };
            let alias = format!("function{}", functions.len());
            source += &format!(
                "import {{ {function} as {alias} }} from {:?};\n",
                resolve.name_world_key(key)
            );
            functions.push(alias);
        }
    }
    assert!(functions.len() >= 18, "{source}");
    source += "import { hasInstalled } from \"davit:plugin/host-paths@0.1.1\";\n";
    source += &format!("console.debug(hasInstalled, {});\n", functions.join(", "));
    it.write("project/plugin.js", source + &it.read("project/plugin.js"));
    with_toolchains(&it, &format!("cd project; davit plugin build\n{CHECK_JS}")).ok();
    let component = String::from_utf8_lossy(&it.bytes("project/released-js.wasm")).into_owned();
    assert!(component.contains("davit:plugin/git@0.1.1") && component.contains("has-installed"));
}

/// Starts a kind, which writes with `install`, which the released WIT lacks.
#[track_caller]
fn assert_a_new_project_can_install(language: &str, file: &str, install: &str) {
    let it = Sandbox::new();
    it.sh(&format!(
        "davit plugin new installs-{language} --lang {language}; mv installs-{language} project"
    ))
    .ok();
    assert!(it.read(&format!("project/{file}")).contains(install));
    assert_cases_pass(&it, "");
}

#[test]
fn a_new_go_project_can_use_the_additions() {
    assert_a_new_project_can_install("go", "plugin.go", "host_paths.Install(");
}

#[test]
#[ignore = "slow"]
fn a_new_python_project_can_use_the_additions() {
    assert_a_new_project_can_install("python", "plugin.py", "host_paths.install(");
}
