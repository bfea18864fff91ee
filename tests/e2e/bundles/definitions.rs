//! Reading `uds-bundle.yaml`.

use serde_json::json;

use super::{archive, build, define, logging, package};
use crate::support::Sandbox;

/// A sandbox with the package `app`, whose component `main` has the chart `web`.
fn with_chart() -> Sandbox {
    let it = Sandbox::new();
    it.write(
        "chart/Chart.yaml",
        "{apiVersion: v2, name: web, version: 1.0.0}",
    );
    let chart = "{name: web, version: 1.0.0, namespace: web, localPath: chart}";
    package(
        &it,
        "app",
        1,
        &format!(
            "components: [{{name: main, required: true, charts: [{chart}]}}, {{name: extra}}]"
        ),
    );
    it
}

#[test]
fn a_mistake_gets_its_file_its_line_and_a_suggestion() {
    let it = with_chart();
    let chart = |keys: &str| format!("overrides: {{main: {{web: {{{keys}}}}}}}");
    for (keys, message, hint) in [
        (
            "overides: {}".into(),
            "unknown key `overides`",
            "did you mean `overrides`?",
        ),
        (
            "overrides: {mian: {web: {}}}".into(),
            "has no component mian",
            "did you mean `main`?",
        ),
        (
            "overrides: {main: {wbe: {}}}".into(),
            "has no chart wbe",
            "did you mean `web`?",
        ),
        (
            "optionalComponents: [extar]".into(),
            "no component matches",
            "did you mean `extra`?",
        ),
        (
            "imports: [{name: A, package: db}]".into(),
            "no package before this one",
            "list the exporting",
        ),
        ("timeout: soon".into(), "not a duration", "90s"),
        (
            "repository: a.test/app".into(),
            "exactly one of `repository` and `path`",
            "",
        ),
        (
            "publicKey: cosign.pub".into(),
            "cannot use `publicKey`",
            "not its file",
        ),
        (
            "flavor: other".into(),
            "there is no zarf-package-app-amd64-1-other.tar.zst",
            "the folder has",
        ),
        (
            chart("values: [{path: 'a=b,c', value: 1}]"),
            "does not name one value",
            "--set",
        ),
        (chart("values: [{path: a}]"), "needs the key `value`", ""),
        (
            chart("variables: [{path: a, name: A, type: fiel}]"),
            "raw, file",
            "did you mean `file`?",
        ),
        (
            chart("valuesFiles: [absent.yaml]"),
            "cannot use the values file absent.yaml",
            "",
        ),
    ] {
        define(&it, 1, &[&format!("name: app, ref: 1, {keys}")]);
        let printed = it.davit("bundle create").fails(message).says(hint);
        printed.says("uds-bundle.yaml:4:");
        assert!(!it.has(&archive(1)));
    }
}

#[test]
fn an_import_needs_the_export_of_an_earlier_package() {
    let it = Sandbox::new();
    let exporter = "name: db, ref: 1, exports: [{name: PASSWORD}]";
    define(
        &it,
        1,
        &[
            exporter,
            "name: app, ref: 1, imports: [{name: PASWORD, package: db}]",
        ],
    );
    (it.davit("bundle create").fails("does not export PASWORD")).says("did you mean `PASSWORD`?");
}

#[test]
fn values_files_are_folded_by_their_top_level_keys() {
    let it = with_chart();
    it.write(
        "a.yaml",
        "one: {a: 1}\ntwo: a\ndotted.key: 1.10\nratio: [1.0]",
    );
    it.write("b.yaml", "one: {b: 2}\ntwo: b");
    let chart = "{valuesFiles: [a.yaml, b.yaml], values: [{path: two, value: own}, {path: gone, value: null}]}";
    let built = build(
        &it,
        1,
        &[&format!(
            "name: app, ref: 1, overrides: {{main: {{web: {chart}}}}}"
        )],
    );
    let definition = it.json(&format!("davit bundle inspect {built} -o json"));
    it.write("b.yaml", "port: '80'");
    it.davit("bundle create")
        .ok()
        .says("port of a values file reaches its chart as a number");
    assert_eq!(
        definition["packages"][0]["overrides"]["main"]["web"],
        json!({"values": [
            {"path": "one", "value": {"b": 2}},
            {"path": "dotted\\.key", "value": "1.10"},
            {"path": "ratio", "value": [1.0]},
            {"path": "two", "value": "own"},
            {"path": "gone", "value": null},
        ]})
    );
}

#[test]
fn a_version_keeps_its_digits_and_flags_name_the_bundle() {
    let it = Sandbox::new();
    logging(&it, "app", 1, "", "");
    let entry =
        "{name: app, ref: 1.20, path: packages/zarf-package-app-amd64-1.tar.zst, imports: null}";
    it.write(
        "uds-bundle.yml",
        format!("kind: UDSBundle\nmetadata: {{name: a, version: 1.10}}\npackages: [{entry}]"),
    );
    let created = it.json("davit bundle create -a amd64 -o json");
    assert_eq!(created["source"], "uds-bundle-a-amd64-1.10.tar.zst");
    let created = it.json("davit bundle create -a amd64 --name b --version v2 -o out -o json");
    assert_eq!(created["source"], "out/uds-bundle-b-amd64-v2.tar.zst");
    let definition = it.json("davit bundle inspect out/*.zst -o json");
    assert!(
        definition["packages"][0]["ref"]
            .as_str()
            .unwrap()
            .starts_with("1.20@sha256:")
    );
    it.davit("bundle create -a amd64 --version ../up")
        .fails("cannot be part of a file's name");
    it.davit("bundle create -a arm64")
        .fails("the package is for amd64, and the bundle for arm64");
}

#[test]
fn a_bundle_and_a_package_are_told_apart() {
    let it = Sandbox::new();
    logging(&it, "app", 1, "", "");
    let built = build(&it, 1, &["name: app, ref: 1"]);
    it.davit(&format!("package deploy -c {built}"))
        .fails("use `davit bundle`");
    it.sh("davit bundle deploy -c packages/*")
        .fails("use `davit package`");
    it.davit("bundle deploy -c uds-bundle.yaml")
        .fails("build it with `bundle create`");
    it.davit("bundle create zarf.yaml")
        .fails("use `davit package create`");
}
