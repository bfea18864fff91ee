//! `package history`, and the revisions that `--output` prints.

use serde_json::{Value, json};

use crate::support::{ARCHIVE, Sandbox, repository, sha256};

const FILE: &str = "../home/.local/state/davit/history/demo.json";

fn history(it: &Sandbox) -> Vec<Value> {
    serde_json::from_value(it.json("davit package history demo -o json")).unwrap()
}

/// Returns `NUMBER OPERATION OUTCOME` of each revision.
pub fn outline(revisions: &Value) -> Vec<String> {
    let line = |it: &Value| {
        let [operation, outcome] = ["operation", "outcome"].map(|key| it[key].as_str().unwrap());
        format!("{} {operation} {outcome}", it["revision"])
    };
    revisions.as_array().unwrap().iter().map(line).collect()
}

/// A package whose action runs the variable `STEP` as a command.
fn scripted() -> Sandbox {
    let it = Sandbox::define(
        "variables: [{name: STEP, default: 'true'}, {name: PASSWORD, sensitive: true}]
components:
- {name: one, required: true, actions: {onDeploy: {after: [{cmd: 'eval $ZARF_VAR_STEP'}]}}}
- {name: two}",
    );
    it.create("").ok();
    it
}

#[test]
fn each_deploy_and_removal_is_listed_with_who_and_what_and_without_secrets() {
    let it = scripted();
    it.sh(&format!(
        "export COSIGN_PASSWORD=a; davit tools gen-key; davit package sign {ARCHIVE} --signing-key cosign.key --overwrite
        USER=root SUDO_USER=operator davit package deploy {ARCHIVE} -c --key cosign.pub --components two \
            --set PASSWORD=hunter2,STEP=: --set-values db.password=hunter3,db.port=5432"
    ))
    .ok();
    it.deploy("--components absent")
        .fails("no component matches");
    it.deploy("--set STEP=false").fails("cannot deploy");
    it.sh(&format!(
        "! davit package deploy {ARCHIVE} -c --set 'STEP=kill -9 $PPID'"
    ))
    .ok();
    it.davit("package remove demo -c --components two").ok();
    assert!(it.read(FILE).contains("hunter2") && it.mode(FILE) == 0o600);
    it.davit("package remove demo -c").ok();

    let revisions = history(&it);
    assert_eq!(
        outline(&json!(revisions)),
        [
            "1 deploy succeeded",
            "2 deploy failed",
            "3 deploy unfinished",
            "4 remove succeeded",
            "5 remove succeeded"
        ]
    );
    let first = &revisions[0];
    let digest = it
        .davit(&format!("package inspect digest {ARCHIVE}"))
        .ok()
        .stdout;
    it.sh("openssl pkey -pubin -in cosign.pub -outform der -out der")
        .ok();
    let real = |path| it.path(path).canonicalize().unwrap();
    for (key, expected) in [
        ("user", json!("operator as root")),
        ("host", json!(it.sh("uname -n").ok().stdout.trim())),
        ("digest", json!(digest.trim())),
        ("source", json!(real(ARCHIVE))),
        (
            "signer",
            json!(format!("key sha256:{}", sha256(it.bytes("der")))),
        ),
        ("components", json!(["one", "two"])),
        (
            "inputs",
            json!({
                "variables": {"PASSWORD": "**sanitized**", "STEP": ":"},
                "values": {"db": {"password": "**sanitized**", "port": 5432}},
                "isPartial": false,
            }),
        ),
    ] {
        assert_eq!(first[key], expected, "{key}");
    }
    assert!(first["started"].as_str() < first["ended"].as_str());
    assert!(
        revisions[1]["error"]
            .as_str()
            .unwrap()
            .contains("the component one")
    );
    assert_eq!(revisions[1]["otherComponents"], json!(["two"]));
    assert!(!it.read(FILE).contains("hunter"));

    let table = it.davit("package history demo").ok().stdout;
    assert!(
        table.contains("remove part") && table.lines().all(|it| it.len() <= 80),
        "{table}"
    );
    let shown = it.davit("package history demo --revision 2").ok().stdout;
    assert!(
        shown.contains("STEP: ") && shown.contains("outcome: failed"),
        "{shown}"
    );
    it.davit("package history demo --revision 9")
        .fails("revision 9 is not in the history");
    it.davit("package history other")
        .fails("no package named other");
}

#[test]
fn with_output_json_standard_output_holds_only_the_new_revisions() {
    let it = scripted();
    let printed = it
        .deploy("-o json --set 'STEP=echo from the action'")
        .ok()
        .says("from the action");
    let revisions: Value = serde_json::from_str(&printed.stdout).unwrap();
    assert_eq!(revisions, json!(history(&it)));
    for (flags, expected) in [
        ("--set STEP=false", vec!["2 deploy failed"]),
        ("--components absent", vec![]),
    ] {
        let printed = it.deploy(&format!("-o json {flags}")).fails("error");
        assert_eq!(
            outline(&serde_json::from_str(&printed.stdout).unwrap()),
            expected
        );
    }
    assert_eq!(
        outline(&it.json("davit package remove demo -c -o json")),
        ["3 remove succeeded"]
    );
}

#[test]
fn a_history_that_cannot_be_read_is_left_alone_and_stops_only_what_needs_it() {
    let it = scripted();
    it.deploy("").ok();
    for (content, message) in [
        ("{", "delete it to start a new history"),
        (r#"{"formatVersion": 2}"#, "a later davit has written"),
    ] {
        it.write(FILE, content);
        it.deploy("")
            .ok()
            .says("the package's history is not used")
            .says(message);
        it.deploy("--reuse-inputs").fails(message);
        it.deploy("--atomic").fails("no way back");
        it.davit("package rollback demo -c").fails(message);
        assert_eq!(it.read(FILE), content);
    }
}

#[test]
fn a_deploy_from_before_there_was_a_history_becomes_its_first_revision() {
    let it = scripted();
    it.deploy("--set PASSWORD=hunter2").ok();
    it.sh(&format!("rm {FILE}")).ok();
    assert_eq!(history(&it)[0]["inputs"]["isPartial"], true);
    it.deploy("--reuse-inputs --set 'STEP=echo $ZARF_VAR_PASSWORD >seen'")
        .ok()
        .says("its values are not known");
    assert_eq!(it.read("seen"), "hunter2\n");
    let revisions = history(&it);
    assert_eq!(
        outline(&json!(revisions)),
        ["1 deploy succeeded", "2 deploy succeeded"]
    );
    assert!(revisions[0]["started"].is_null() && revisions[1]["started"].is_string());
}

#[test]
fn a_record_that_has_vanished_counts_as_a_removal() {
    let it = scripted();
    it.deploy("--set PASSWORD=hunter2").ok();
    it.sh("rm ../home/.local/state/davit/deployments/demo.json")
        .ok();
    it.deploy("").ok().never("warning");
    assert_eq!(
        outline(&json!(history(&it))),
        [
            "1 deploy succeeded",
            "2 remove succeeded",
            "3 deploy succeeded"
        ]
    );
    assert!(!it.read(FILE).contains("hunter2"));
}

#[test]
fn version_1_of_the_history_still_opens() {
    let it = scripted();
    it.deploy("").ok();
    let sample = repository().join("tests/formats/history-v1.json");
    it.write(FILE, std::fs::read(sample).unwrap());
    let revisions = history(&it);
    assert_eq!(
        outline(&json!(revisions[..3])),
        [
            "1 deploy succeeded",
            "2 deploy failed",
            "3 rollback succeeded"
        ]
    );
    assert_eq!(revisions[2]["restored"], 1);
    assert_eq!(
        revisions[2]["inputs"],
        json!({"variables": {"PASSWORD": "**sanitized**"}, "values": {"replicas": 2}, "isPartial": false})
    );
}
