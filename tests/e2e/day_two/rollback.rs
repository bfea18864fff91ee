//! `package rollback` and `deploy --atomic`, with packages for the host.

use serde_json::{Value, json};

use super::history::outline;
use super::{findings, standings};
use crate::support::registry::Registry;
use crate::support::{Run, Sandbox};
use crate::terminal::Terminal;

const FIRST: &str = "zarf-package-demo-amd64-1.tar.zst";
const SECOND: &str = "zarf-package-demo-amd64-2.tar.zst";

/// Builds two versions. The second changes a file, adds a file and a component, and drops a
/// component. Its last step fails if there is a file `broken`.
fn two_versions() -> Sandbox {
    let it = Sandbox::new();
    let file = |name: &str| format!("{{source: text, target: out/{name}}}");
    let [main, added, old, extra] = ["main", "added", "old", "extra"].map(file);
    for (version, components) in [
        (1, format!("{{name: main, required: true, files: [{main}]}}, {{name: old, required: true, files: [{old}]}}")),
        (
            2,
            format!(
                "{{name: main, required: true, files: [{main}, {added}]}},
  {{name: new, required: true, actions: {{onDeploy: {{after: [{{cmd: touch out/made; test ! -e broken}}]}}, onRemove: {{after: [{{cmd: rm out/made}}]}}}}}}"
            ),
        ),
    ] {
        it.write("text", format!("{version} ###ZARF_VAR_WORD###"));
        it.write(
            "zarf.yaml",
            format!(
                "kind: ZarfPackageConfig
metadata: {{name: demo, version: '{version}', architecture: amd64}}
variables: [{{name: WORD, default: default{version}, prompt: true}}]
components: [{components}, {{name: extra, files: [{extra}]}}]"
            ),
        );
        it.create("").ok();
    }
    it
}

fn deploy(it: &Sandbox, words: &str) -> Run {
    it.davit(&format!("package deploy -c {words}"))
}

fn roll_back(it: &Sandbox, flags: &str) -> Run {
    it.davit(&format!("package rollback demo -c {flags}"))
}

/// Returns `NAME:TEXT` of each deployed file.
fn files(it: &Sandbox) -> Vec<String> {
    let entry = |name: String| format!("{name}:{}", it.read(&format!("out/{name}")).trim());
    it.list("out").into_iter().map(entry).collect()
}

fn history(it: &Sandbox) -> Vec<String> {
    outline(&it.json("davit package history demo -o json"))
}

#[test]
fn a_rollback_shows_its_plan_and_brings_back_the_files_components_and_inputs() {
    let it = two_versions();
    deploy(&it, &format!("{FIRST} --set WORD=first")).ok();
    let first = files(&it);
    roll_back(&it, "").fails("there is nothing to go back to");
    deploy(
        &it,
        &format!("{SECOND} --set WORD=second --prune --components extra"),
    )
    .ok();
    let second = files(&it);

    let plan = it.json("davit package rollback demo --dry-run -o json");
    assert_eq!(
        standings(&plan),
        ["main changed", "old new", "new removed", "extra removed"]
    );
    let out = format!("{}/", it.path("out").canonicalize().unwrap().display());
    let mut changes = findings(&plan, &out);
    changes.retain(|it| !it.starts_with("unknown"));
    assert_eq!(changes.len(), 4, "{changes:?}");
    it.davit("package rollback demo").fails("pass --confirm");
    assert_eq!(files(&it), second);

    let printed = roll_back(&it, "")
        .ok()
        .says("rolled demo back to revision 1")
        .never("warning");
    assert!(printed.stdout.contains("demo 2 → 1"), "{}", printed.stdout);
    assert_eq!(files(&it), first);
    assert_eq!(it.listed()[0]["components"], json!(["main", "old"]));
    it.davit("package status demo --exit-code").ok();

    assert_eq!(
        outline(&it.json("davit package rollback demo -c -o json")),
        ["4 rollback succeeded"]
    );
    assert_eq!(files(&it), second);
    roll_back(&it, "--to 1 --set WORD=other").ok();
    assert_eq!(files(&it), ["main:1 other", "old:1 other"]);
}

#[test]
fn a_rollback_keeps_the_components_that_its_revision_had_left_alone() {
    let it = two_versions();
    deploy(&it, &format!("{FIRST} --components extra")).ok();
    deploy(&it, SECOND).ok();
    let second = files(&it);
    deploy(&it, &format!("{SECOND} --set WORD=third")).ok();
    let (code, screen) = Terminal::run(&it, "package rollback demo")
        .answer("Roll back?", "y\r")
        .finish();
    assert_eq!(code, Some(0), "{screen}");
    assert!(
        screen.contains("fall back to their defaults: WORD"),
        "{screen}"
    );
    assert_eq!(files(&it), second);
    assert!(it.has("out/old") && it.has("out/extra"));
}

#[test]
fn content_that_cannot_be_had_is_named_before_anything_changes() {
    let it = two_versions();
    deploy(&it, FIRST).ok();
    deploy(&it, SECOND).ok();
    let second = files(&it);
    let digest = it
        .davit(&format!("package inspect digest {FIRST}"))
        .ok()
        .stdout;
    let hint = format!(
        "name the package whose digest is {} with --from",
        digest.trim()
    );
    it.sh(&format!("mv {FIRST} moved.tar.zst")).ok();
    roll_back(&it, "")
        .fails("revision 1 needs the package demo 1")
        .says(&hint);
    it.sh(&format!("cp {SECOND} {FIRST}")).ok();
    roll_back(&it, "")
        .fails("holds another: demo 2")
        .says(&hint);
    roll_back(&it, &format!("--from {SECOND}")).fails("holds another");
    it.sh("cd out; davit package rollback demo -c --from ../moved.tar.zst")
        .fails("was deployed in another folder");
    assert_eq!((files(&it), history(&it).len()), (second, 2));

    roll_back(&it, "--from moved.tar.zst").ok();
    assert_eq!(files(&it), ["main:1 default1", "old:1 default1"]);
}

#[test]
fn a_package_in_a_registry_comes_back_by_its_digest_after_its_tag_has_moved() {
    let it = two_versions();
    let registry = Registry::start("");
    let publish = format!("davit package publish {FIRST} oci://{registry}/site --plain-http");
    it.sh(&publish).ok();
    deploy(&it, &format!("oci://{registry}/site/demo:1 --plain-http")).ok();
    deploy(&it, SECOND).ok();
    it.sh(&format!(
        "mv {FIRST} kept.tar.zst; sed -i \"s/'2'/'1'/\" zarf.yaml; davit package create -c --skip-sbom; {publish}"
    ))
    .ok();
    roll_back(&it, "--plain-http").ok();
    assert_eq!(files(&it), ["main:1 default1", "old:1 default1"]);
    roll_back(&it, "--to 1 --from kept.tar.zst").ok();
}

#[test]
fn an_atomic_deploy_that_fails_is_taken_back_whole() {
    let it = two_versions();
    it.write("broken", "");
    deploy(&it, &format!("{SECOND} --atomic")).fails("the package was removed again");
    assert!(it.listed() == json!([]) && !it.has("out/main") && !it.has("out/made"));

    deploy(&it, &format!("{FIRST} --atomic --set WORD=first")).ok();
    let first = files(&it);
    let printed = deploy(&it, &format!("{SECOND} --atomic --set WORD=second -o json"))
        .fails("the package was rolled back to revision 3: cannot deploy the component new");
    let added: Value = serde_json::from_str(&printed.stdout).unwrap();
    assert_eq!(outline(&added), ["4 deploy failed", "5 rollback succeeded"]);
    assert_eq!(
        (files(&it), &it.listed()[0]["version"]),
        (first.clone(), &json!("1"))
    );
    it.davit("package status demo --exit-code").ok();

    it.sh(&format!("mv {FIRST} moved.tar.zst")).ok();
    deploy(&it, &format!("{SECOND} --atomic --reuse-inputs"))
        .fails("--atomic would have no way back")
        .says("with --rollback-from");
    assert_eq!(history(&it).len(), 5);
    deploy(
        &it,
        &format!("{SECOND} --atomic --reuse-inputs --rollback-from moved.tar.zst"),
    )
    .fails("was rolled back");
    assert_eq!(files(&it), first);
}

#[test]
fn an_atomic_deploy_is_refused_if_going_back_would_lose_something() {
    let it = two_versions();
    deploy(&it, SECOND).ok();
    deploy(&it, FIRST).ok();
    deploy(&it, &format!("{FIRST} --atomic --set WORD=other"))
        .fails("would also delete what other versions have left")
        .says("out/added");
    assert!(it.has("out/added") && history(&it).len() == 2);

    // Without the history, the values of the last deploy are not known.
    deploy(&it, &format!("{FIRST} --prune --set WORD=first")).ok();
    it.sh("rm -r ../home/.local/state/davit/history; echo edited >out/main")
        .ok();
    deploy(&it, &format!("{SECOND} --atomic --rollback-from {FIRST}"))
        .fails("the known inputs of revision 1 do not give what is deployed");
}

#[test]
fn an_atomic_deploy_does_not_take_over_a_file_of_the_host() {
    let it = two_versions();
    for (path, archive) in [("out/main", FIRST), ("out/added", SECOND)] {
        it.write(path, "the host's own");
        deploy(&it, &format!("{archive} --atomic"))
            .fails("takes over what exists already")
            .says(path);
        assert_eq!(it.read(path), "the host's own");
        deploy(&it, FIRST).ok();
    }
}

#[test]
fn an_atomic_deploy_goes_back_to_the_components_that_it_has_found() {
    let it = two_versions();
    deploy(&it, &format!("{FIRST} --components extra")).ok();
    deploy(&it, FIRST).ok();
    it.write("broken", "");
    deploy(&it, &format!("{SECOND} --atomic --components extra"))
        .fails("the component extra is from before revision 2");

    deploy(&it, &format!("{FIRST} --components extra")).ok();
    it.davit("package remove demo -c --components extra --purge")
        .ok();
    let found = files(&it);
    let asking = Terminal::run(
        &it,
        &format!(
            "package deploy {SECOND} --atomic --set WORD=a --components main --set-values a.b=1"
        ),
    );
    let (code, screen) = asking.answer("Deploy this package?", "y\r").finish();
    for line in [
        "On failure  the package is rolled back to revision 3\r",
        "  .a.b\r",
    ] {
        assert!(code == Some(1) && screen.contains(line), "{screen}");
    }
    assert_eq!(files(&it), found);

    // A removal is of the version that has come up, and not of one that has failed.
    deploy(&it, SECOND).fails("the component new");
    assert_eq!(
        it.json("davit package remove demo -c --components old -o json")[0]["version"],
        "1"
    );
}
