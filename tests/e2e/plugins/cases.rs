//! `plugin test`.

use serde_json::{Value, json};

use super::PROBE;
use crate::support::registry::Registry;
use crate::support::{Run, Sandbox};

const PLACING: &str =
    "component: {probe: [[deploy, place, out/a, here], [remove, delete, out/a]]}\n";

fn with_cases(cases: &[(&str, &str)]) -> Sandbox {
    let it = Sandbox::new();
    it.write("probe.wasm", &*PROBE);
    cases
        .iter()
        .for_each(|(name, case)| it.write(&format!("tests/{name}/case.yaml"), case));
    it
}

fn test(it: &Sandbox, flags: &str) -> Run {
    it.davit(&format!("plugin test probe.wasm {flags}"))
}

fn unpack(it: &Sandbox, name: &str) {
    it.sh(&format!(
        "zstd -dq {}/{name}.wasm.zst -o {name}.wasm",
        std::env::var("DAVIT_BUILTINS").unwrap()
    ))
    .ok();
}

#[test]
fn cases_take_every_step_and_leave_nothing_behind() {
    let it = with_cases(&[
        (
            "action",
            r####"component:
  actions: {onDeploy: {before: [{probe: [[run, render, "###ZARF_VAR_WORD###"]], setVariables: [{name: GOT, from: last}]}]}}
variables: {WORD: 'a=b,"c"=d'}
expect: {outputs: {GOT: 'a=b,"c"=d'}}"####,
        ),
        (
            "extension",
            r#"component: {extensions: {probe: [[expand, say, '[{"name": "made", "images": []}]']]}}
stopAfter: create
expect: {components: [{name: made}]}"#,
        ),
        (
            "kind",
            "description: All steps
component:
  probe: [[create, source, given], [create, add, own, a, $], [deploy, open, own, a], [deploy, place, out/a, $], [deploy, say, first]]
redeploy:
  probe: [[deploy, place, $SCRATCH/out/b, $], [deploy, read, out/old], [remove, delete, out/a]]
  outputs: [{name: LAST, from: probe.last}]
existing: {out/old: was here}
expect:
  outputs: {LAST: was here}
  files: {out/a: {contains: packed}, out/b: first, given: null}
  filesAfterRemove: {out/a: null, out/b: first}",
        ),
        ("narrow", "component: {probe: []}\ngrants: [package]\nexpect: {error: is not granted, step: create}"),
        (
            "own-definition",
            "redeploy: true\nenvironment: {SET: 7}\nexpect: {log: ['[7] []'], files: {~/count: \"x\\nx\\n\"}}",
        ),
    ]);
    it.write("tests/kind/given", "is packed\n");
    it.write(
        "tests/own-definition/zarf.yaml",
        "kind: ZarfPackageConfig\nmetadata: {name: own}\ncomponents: [{name: one, required: true, probe: [],
          actions: {onDeploy: {after: [{cmd: 'echo \"[$SET] [$UNSET]\"; echo x >> ~/count'}]}}}]",
    );
    let snapshot = || {
        it.sh("find . ../tmp ../home/.local 2>&1 | sort")
            .ok()
            .stdout
    };
    let before = snapshot();
    let printed = it
        .sh("UNSET=leaked davit plugin test probe.wasm")
        .ok()
        .says("5 of 5 cases passed")
        .stdout;
    assert_eq!(
        printed,
        "ok     action\nok     extension\nok     kind: All steps\nok     narrow\nok     own-definition\n"
    );
    assert_eq!(snapshot(), before);
}

#[test]
fn each_expectation_can_fail_and_every_case_still_runs() {
    let wrong = "expect:
  components: [{name: other}]
  outputs: {NONE: x}
  files: {out/a: there, out/b: {contains: x}}
  filesAfterRemove: {out/a: here}
  log: [never said]";
    let it = with_cases(&[
        ("a-wrong", &format!("{PLACING}{wrong}")),
        ("b-no-error", &format!("{PLACING}expect: {{error: oops}}")),
        ("c-error", "component: {probe: [[deploy, fail, oops]]}"),
        (
            "d-other-step",
            "component: {probe: [[remove, fail, oops]]}\nexpect: {error: oops, step: deploy}",
        ),
        (
            "e-unreached",
            "component: {probe: [[create, fail, oops]]}\nexpect: {error: oops, files: {a: null}}",
        ),
        ("f-fine", PLACING),
    ]);
    let outcomes: Value = test(&it, "-o json")
        .fails("5 of 6 cases failed")
        .stdout
        .parse()
        .unwrap();
    let subjects = |outcome: &Value| -> Value {
        outcome["mismatches"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["subject"].clone())
            .collect()
    };
    let first = [
        "components[0].name",
        "outputs: NONE",
        "files: out/a",
        "files: out/b",
        "filesAfterRemove: out/a",
        "log",
    ];
    assert_eq!(
        outcomes
            .as_array()
            .unwrap()
            .iter()
            .map(subjects)
            .collect::<Value>(),
        json!([first, ["error"], ["deploy"], ["error"], ["files"], []])
    );
    let printed = test(&it, "--case a-wrong")
        .fails("1 of 1 cases failed")
        .stdout;
    assert!(printed.starts_with("FAILED a-wrong\n"), "{printed}");
    assert!(
        printed.contains("  files: out/a\n    expected \"there\"\n    found    \"here\"\n"),
        "{printed}"
    );
}

#[test]
fn a_case_that_is_written_wrongly_is_refused_with_its_line() {
    let it = with_cases(&[]);
    test(&it, "").fails("there are no cases in ./tests");
    for (case, message) in [
        ("expct: {}", "expct"),
        ("formatVersion: 2", "its formatVersion is 2"),
        ("grants: [radio]", "there is no capability `radio`"),
        (
            "existing: {../up: x}",
            "../up is outside the case's folders",
        ),
        (
            "expect: {step: deploy}",
            "`step` has no use without `error`",
        ),
        (
            "expect: {files: {}}\nstopAfter: create",
            "`files` has no use with `stopAfter`",
        ),
    ] {
        it.write("tests/first/case.yaml", format!("{PLACING}{case}"));
        test(&it, "")
            .fails(message)
            .says("tests/first/case.yaml:2:");
    }
    test(&it, "--case frist")
        .fails("there is no case frist")
        .says("did you mean first?");
    it.write("elsewhere/typo/case.yml", PLACING);
    test(&it, "--cases elsewhere").fails("typo looks like a case, but has no case.yaml");
    it.davit("plugin test missing.wasm")
        .fails("there is no missing.wasm");
}

#[test]
fn the_operators_policy_and_limits_hold_in_a_case() {
    let it = with_cases(&[(
        "spins",
        "component: {probe: [[create, loop]]}\nexpect: {error: ran for 1s}",
    )]);
    test(&it, "--plugin-time 1s").ok();
    it.write(
        "../home/.config/davit/policy.yaml",
        "{formatVersion: 1, deny: [{capability: programs}]}",
    );
    assert!(
        test(&it, "")
            .fails("1 of 1")
            .stdout
            .contains("the plugin probe is denied")
    );
}

#[test]
fn a_backend_makes_the_round_trip_in_a_case_or_to_a_real_store() {
    let it = with_cases(&[("trip", "repository: probe://store")]);
    let printed = test(&it, "").fails("1 of 1 cases failed").stdout;
    assert!(
        printed.contains("must fail with the cause `not-found`"),
        "{printed}"
    );

    unpack(&it, "oci-layout");
    it.write(
        "tests/trip/case.yaml",
        "repository: oci-layout://$SCRATCH/store\nexpect: {files: {store/index.json: {contains: davit-round-trip-1}}}",
    );
    it.davit("plugin test oci-layout.wasm").ok();

    unpack(&it, "distribution");
    let registry = Registry::start("");
    let trip = format!(
        "plugin test distribution.wasm --repository oci://{registry}/trip --replace-builtin distribution"
    );
    it.davit(&trip)
        .fails("the plugin distribution asks for network:*, logins");
    it.davit(&format!("{trip} --grant distribution"))
        .ok()
        .says("made the round trip");
}
