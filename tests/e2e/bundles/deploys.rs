//! Deploying, resuming, pruning and removing bundles of packages for the host.

use serde_json::json;

use super::{archive, build, define, deploy, logging, outcomes, package, take_log};
use crate::support::Sandbox;
use crate::terminal::Terminal;

const DB: &str = "name: db, ref: 1, exports: [{name: TOKEN}]";
const APP: &str = "name: app, ref: 1, imports: [{name: TOKEN, package: db}]";

/// A bundle of `db`, which exports another `TOKEN` in each deploy, and of `app`, which imports it.
fn dependent() -> Sandbox {
    let it = Sandbox::new();
    let count = "{cmd: 'echo >>runs; wc -l <runs', setVariables: [{name: TOKEN}]}";
    let actions = format!(
        "{{onDeploy: {{after: [{count}]}}, onRemove: {{after: [{{cmd: echo removed db >>log}}]}}}}"
    );
    package(
        &it,
        "db",
        1,
        &format!("components: [{{name: main, required: true, actions: {actions}}}]"),
    );
    logging(
        &it,
        "app",
        1,
        "{name: TOKEN}, {name: WORD}",
        "$ZARF_VAR_TOKEN $ZARF_VAR_WORD",
    );
    build(&it, 1, &[DB, APP]);
    it
}

fn resume(it: &Sandbox, version: u8, flags: &str) -> Vec<String> {
    let printed = deploy(it, version, &format!("--resume -o json {flags}")).ok();
    outcomes(&serde_json::from_str::<serde_json::Value>(&printed.stdout).unwrap()[0])
}

#[test]
fn a_resumed_deploy_skips_by_content_and_inputs_and_keeps_the_exports() {
    let it = dependent();
    it.write("app-1.broken", "");
    let failed = deploy(&it, 1, "-o json").fails("cannot deploy the package app");
    let revisions: serde_json::Value = serde_json::from_str(&failed.stdout).unwrap();
    assert_eq!(outcomes(&revisions[0]), ["db deployed", "app failed"]);
    assert_eq!(it.davit("bundle status site --exit-code").code, Some(2));

    it.sh("rm app-1.broken").ok();
    assert_eq!(resume(&it, 1, ""), ["db unchanged", "app deployed"]);
    assert_eq!(resume(&it, 1, ""), ["db unchanged", "app unchanged"]);
    assert_eq!(
        resume(&it, 1, "--set app.word=new"),
        ["db unchanged", "app deployed"]
    );
    assert_eq!(take_log(&it), ["app 1 1", "app 1 1 new"]);
    it.davit("bundle status site --exit-code").ok();

    // The same version with other content is deployed, and the skipped package joins the new bundle.
    logging(&it, "app", 1, "{name: TOKEN}", "rebuilt $ZARF_VAR_TOKEN");
    build(&it, 2, &[DB, APP]);
    assert_eq!(resume(&it, 2, ""), ["db unchanged", "app deployed"]);
    let listed = it.json("davit bundle list -o json");
    assert_eq!(listed.as_array().unwrap().len(), 1);
    assert_eq!(listed[0]["version"], "2");

    it.sh("davit package deploy -c packages/*-db-*")
        .ok()
        .says("the bundle site has deployed this package");
    assert!(
        it.davit("bundle status site")
            .ok()
            .stdout
            .contains("deployed without the bundle")
    );
    assert_eq!(resume(&it, 2, ""), ["db deployed", "app deployed"]);
}

#[test]
fn a_resumed_deploy_puts_back_a_file_that_another_package_has_replaced() {
    let it = Sandbox::new();
    it.write("a", "text");
    package(
        &it,
        "app",
        1,
        "components: [{name: main, required: true, files: [{source: a, target: out/a}]}]",
    );
    build(&it, 1, &["name: app, ref: 1"]);
    deploy(&it, 1, "").ok();
    assert_eq!(resume(&it, 1, ""), ["app unchanged"]);
    it.write("a", "other");
    it.redefine("components: [{name: main, required: true, files: [{source: a, target: out/a}]}]");
    it.ship("").ok();
    assert_eq!(resume(&it, 1, ""), ["app deployed"]);
    assert_eq!(it.read("out/a"), "text");
}

#[test]
fn single_packages_take_the_exports_of_those_that_are_deployed() {
    let it = dependent();
    deploy(&it, 1, "--packages app").fails("it imports TOKEN from the package db");
    deploy(&it, 1, "--packages db").ok();
    deploy(&it, 1, "--packages app").ok();
    assert_eq!(take_log(&it), ["app 1 1"]);
    deploy(&it, 1, "--packages db").ok();
    let status = it.davit("bundle status site --exit-code");
    assert_eq!(status.code, Some(2));
    assert!(
        status
            .stdout
            .contains("the package db now exports another TOKEN")
    );
    it.davit("bundle remove site -c --packages db")
        .ok()
        .says("the package app depends on db, for TOKEN");
}

#[test]
fn an_export_that_its_package_does_not_set_stops_the_deploy() {
    let it = dependent();
    build(
        &it,
        2,
        &[
            "name: db, ref: 1, exports: [{name: OTHER}]",
            "name: app, ref: 1",
        ],
    );
    deploy(&it, 2, "").fails("exports OTHER from it, which it does not set");
    assert_eq!(take_log(&it), [""; 0]);
}

#[test]
fn a_dropped_package_stays_until_it_is_pruned() {
    let it = dependent();
    deploy(&it, 1, "").ok();
    build(&it, 2, &[DB]);
    take_log(&it);
    deploy(&it, 2, "")
        .ok()
        .says("the package app is still deployed but no longer in the bundle");
    assert!(
        it.davit("bundle status site")
            .ok()
            .stdout
            .contains("package app (orphaned")
    );
    let plan = it.json(&format!("davit bundle plan {} --prune -o json", archive(2)));
    assert_eq!(
        plan["packages"][1]["components"][0]["items"][0]["verdict"],
        "delete"
    );
    assert_eq!(take_log(&it), [""; 0]);
    assert_eq!(resume(&it, 2, "--prune"), ["db unchanged"]);
    assert_eq!(take_log(&it), ["removed app"]);
    it.davit("bundle status site --exit-code").ok();
}

#[test]
fn packages_are_removed_in_reverse_and_those_of_another_bundle_stay() {
    let it = dependent();
    deploy(&it, 1, "").ok();
    take_log(&it);
    it.davit("bundle remove site").fails("pass --confirm");
    it.davit("bundle remove siet -c")
        .fails("did you mean site?");
    let revisions = it.json("davit bundle remove site -c -o json");
    assert_eq!(outcomes(&revisions[0]), ["app removed", "db removed"]);
    assert_eq!(take_log(&it), ["removed app", "removed db"]);
    assert_eq!(it.json("davit bundle list -o json"), json!([]));

    deploy(&it, 1, "").ok();
    define(&it, 1, &[DB]);
    it.sh("davit bundle create --name other; davit bundle deploy -c uds-bundle-other-*")
        .ok()
        .says("the package db belongs to the bundle site");
    take_log(&it);
    it.davit(&format!("bundle remove {} -c", archive(1)))
        .ok()
        .says("keeping the package db");
    assert_eq!(take_log(&it), ["removed app"]);
}

#[test]
fn a_plan_changes_nothing_and_says_what_waits_for_an_export() {
    let it = dependent();
    let plan = it.davit(&format!("bundle plan {} --exit-code", archive(1)));
    assert_eq!(plan.code, Some(2));
    assert!(
        plan.stdout
            .contains("what earlier packages will export: TOKEN"),
        "{}",
        plan.stdout
    );
    assert!(!it.has("runs"));
    it.davit("bundle history site")
        .fails("no bundle named site");
}

#[test]
fn two_commands_cannot_change_one_bundle_at_once() {
    let it = Sandbox::new();
    let inner = format!(
        "davit bundle deploy {} -c --packages other 2>inner || true",
        archive(1)
    );
    package(
        &it,
        "app",
        1,
        &format!(
            "components: [{{name: main, required: true, actions: {{onDeploy: {{after: [{{cmd: {inner}}}]}}}}}}]"
        ),
    );
    logging(&it, "other", 1, "", "");
    build(&it, 1, &["name: app, ref: 1", "name: other, ref: 1"]);
    deploy(&it, 1, "").ok();
    assert!(it.read("inner").contains("another command on this host"));
    assert_eq!(take_log(&it), ["other 1"]);
}

#[test]
fn dev_deploy_builds_what_has_no_archive() {
    let it = Sandbox::new();
    let write = |word: &str| {
        let component = |flavor| {
            format!(
                "{{name: main, required: true, only: {{flavor: {flavor}}}, actions: {{onDeploy: {{after: [{{cmd: echo {flavor} {word} >>log}}]}}}}}}"
            )
        };
        let components = format!("components: [{}, {}]", component("a"), component("b"));
        it.write(
            "packages/zarf.yaml",
            format!("kind: ZarfPackageConfig\nmetadata: {{name: app, version: '1'}}\n{components}"),
        );
    };
    write("first");
    define(&it, 1, &["name: app, ref: 1, flavor: a"]);
    it.davit("bundle dev deploy").ok();
    write("second");
    it.davit("bundle dev deploy").ok();
    it.davit("bundle dev deploy --force-create").ok();
    it.davit("bundle dev deploy . --flavor app=b").ok();
    assert_eq!(
        take_log(&it),
        ["a first", "a first", "a second", "b second"]
    );
    it.davit("bundle dev deploy --ref app=2")
        .fails("is not from a registry");
    it.davit("bundle rollback site -c")
        .fails("`bundle dev deploy` did not keep");
}

#[test]
fn the_confirmation_shows_each_package_and_has_the_plan_one_key_away() {
    let it = dependent();
    let (code, screen) = Terminal::run(
        &it,
        &format!("bundle deploy {} --set word=hello", archive(1)),
    )
    .answer("Deploy this bundle?", "p\n")
    .answer("will export: TOKEN", "")
    .answer("Deploy this bundle?", "n\n")
    .finish();
    assert_eq!(code, Some(1));
    for text in [
        "the bundle is new here",
        "app 1 (new)",
        "hello (flag)",
        "(package db will set it)",
        "cancelled",
    ] {
        assert!(screen.contains(text), "{text} in {screen}");
    }
    assert!(!it.has("runs"));
    it.davit(&format!("bundle deploy {}", archive(1)))
        .fails("pass --confirm");
}

#[test]
fn two_entries_for_one_package_do_not_prune_each_other() {
    let it = Sandbox::new();
    it.write("a", "text");
    let component = |name| format!("{{name: {name}, files: [{{source: a, target: out/{name}}}]}}");
    package(
        &it,
        "app",
        1,
        &format!(
            "components: [{}, {}]",
            component("early"),
            component("late")
        ),
    );
    build(
        &it,
        1,
        &[
            "name: app, ref: 1, optionalComponents: [early]",
            "name: app, ref: 1, optionalComponents: [late]",
        ],
    );
    deploy(&it, 1, "--prune").ok();
    assert_eq!(it.list("out"), ["early", "late"]);
}
