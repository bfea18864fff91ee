//! `bundle history`, `bundle rollback` and `bundle deploy --atomic`.

use serde_json::json;

use super::{archive, build, deploy, logging, outcomes, package, take_log};
use crate::day_two::history::outline;
use crate::support::Sandbox;
use crate::terminal::Terminal;

/// Version 1 has `same`, `app` and `old`. Version 2 has `same`, another `app`, `new` and `last`.
fn two_versions() -> Sandbox {
    let it = Sandbox::new();
    ["same", "old", "new", "last"]
        .iter()
        .for_each(|name| logging(&it, name, 1, "", ""));
    for version in [1, 2] {
        logging(
            &it,
            "app",
            version,
            "{name: PASSWORD, sensitive: true}",
            "$ZARF_VAR_PASSWORD",
        );
    }
    build(
        &it,
        1,
        &[
            "name: same, ref: 1",
            "name: app, ref: 1",
            "name: old, ref: 1",
        ],
    );
    build(
        &it,
        2,
        &[
            "name: same, ref: 1",
            "name: app, ref: 2",
            "name: new, ref: 1",
            "name: last, ref: 1",
        ],
    );
    it
}

#[test]
fn a_rollback_brings_back_the_packages_and_inputs_of_its_revision() {
    let it = two_versions();
    it.write("uds-config.yaml", "variables: {app: {password: hunter2}}");
    deploy(&it, 1, "").ok();
    it.write("uds-config.yaml", "variables: {app: {password: hunter3}}");
    deploy(&it, 2, "--prune").ok();
    take_log(&it);
    it.davit("package rollback app -c")
        .fails("use `davit bundle rollback site`");

    it.sh(&format!("mv {} moved.tar.zst", archive(1))).ok();
    it.davit("bundle rollback site -c")
        .fails("revision 1 needs the bundle site 1")
        .says("--from");
    it.davit(&format!("bundle rollback site -c --from {}", archive(2)))
        .fails("holds another");
    let plan = it
        .davit("bundle rollback site --from moved.tar.zst --dry-run")
        .ok();
    assert!(plan.stdout.contains("Bundle site 2 → 1") && plan.stdout.contains("- package new"));
    assert_eq!(take_log(&it), [""; 0]);

    it.davit("bundle rollback site -c --from moved.tar.zst")
        .ok()
        .never("hunter");
    assert_eq!(
        take_log(&it),
        ["app 1 hunter2", "old 1", "removed last", "removed new"]
    );
    let history = it.json("davit bundle history site -o json");
    assert_eq!(
        outline(&history),
        [
            "1 deploy succeeded",
            "2 deploy succeeded",
            "3 rollback succeeded"
        ]
    );
    assert_eq!(
        outcomes(&history[2]),
        ["same unchanged", "app deployed", "old deployed"]
    );
    assert_eq!(history[2]["digest"], history[0]["digest"]);
    assert_eq!(
        history[2]["packages"][1]["inputs"]["variables"],
        json!({"PASSWORD": "**sanitized**"})
    );
    it.davit("bundle status site --exit-code").ok();
}

#[test]
fn a_rollback_removes_a_component_that_only_the_later_bundle_has_chosen() {
    let it = Sandbox::new();
    it.write("a", "text");
    package(
        &it,
        "app",
        1,
        "components:
- {name: main, required: true, files: [{source: a, target: out/main}]}
- {name: extra, files: [{source: a, target: out/extra}]}",
    );
    build(&it, 1, &["name: app, ref: 1"]);
    build(&it, 2, &["name: app, ref: 1, optionalComponents: [extra]"]);
    deploy(&it, 1, "").ok();
    deploy(&it, 2, "--resume").ok();
    assert_eq!(it.list("out"), ["extra", "main"]);
    let pruning = Terminal::run(&it, &format!("bundle deploy {} --prune", archive(1)));
    let (_, screen) = pruning.answer("Deploy this bundle?", "n\n").finish();
    assert!(screen.contains("Removes     extra"), "{screen}");
    it.davit("bundle rollback site -c").ok();
    assert_eq!(it.list("out"), ["main"]);
}

#[test]
fn an_atomic_deploy_takes_back_every_package_that_it_has_changed() {
    let it = two_versions();
    it.write("old-1.broken", "");
    deploy(&it, 1, "--atomic").fails("the bundle was removed again");
    assert_eq!(
        take_log(&it),
        [
            "same 1",
            "app 1",
            "removed old",
            "removed app",
            "removed same"
        ]
    );
    assert_eq!(it.listed(), json!([]));

    it.sh("mv old-1.broken last-1.broken").ok();
    deploy(&it, 1, "--atomic --set app.password=first").ok();
    take_log(&it);
    deploy(&it, 2, "--atomic --resume --set app.password=second")
        .fails("was rolled back to revision 3");
    assert_eq!(
        take_log(&it),
        [
            "app 2 second",
            "new 1",
            "app 1 first",
            "removed last",
            "removed new"
        ]
    );
    it.davit("bundle status site --exit-code").ok();
}

#[test]
fn an_atomic_deploy_changes_nothing_without_a_way_back() {
    let it = two_versions();
    deploy(&it, 1, "").ok();
    it.sh(&format!("mv {} moved.tar.zst", archive(1))).ok();
    take_log(&it);
    deploy(&it, 2, "--atomic")
        .fails("no way back")
        .says("--rollback-from");
    it.sh("davit package deploy -c packages/*-new-*").ok();
    deploy(&it, 2, "--atomic --rollback-from moved.tar.zst")
        .fails("the package new is deployed, but not by this bundle");
    assert_eq!(take_log(&it), ["new 1"]);
}

#[test]
fn an_atomic_deploy_does_not_take_over_a_file_that_going_back_would_delete() {
    let it = two_versions();
    it.write("a", "theirs");
    it.write("out/mine", "mine");
    package(
        &it,
        "files",
        1,
        "components: [{name: main, required: true, files: [{source: a, target: out/mine}]}]",
    );
    build(&it, 3, &["name: same, ref: 1", "name: files, ref: 1"]);
    deploy(&it, 3, "--atomic").fails("takes over what exists already");
    assert_eq!(it.read("out/mine"), "mine");
    assert_eq!(it.listed(), json!([]));
}
