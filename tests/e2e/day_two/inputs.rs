//! The variables and values that pass from one deploy to the next, and from one package to another.

use super::findings;
use crate::support::{ARCHIVE, Sandbox};

/// A package that writes its inputs to `seen`, and fails if there is a file `broken`.
fn echoing() -> Sandbox {
    let it = Sandbox::define(
        r#"values: {files: [values.yaml]}
variables: [{name: PASSWORD, default: changeme}, {name: COLOUR, default: grey}, {name: NOTE, type: file}]
components:
- name: one
  required: true
  actions:
    onDeploy:
      after:
      - cmd: 'test ! -e broken && echo "$ZARF_VAR_PASSWORD $ZARF_VAR_COLOUR {{ .Values.db.size }} {{ .Values.db.name }}" | tee seen'
        template: true"#,
    );
    it.write("values.yaml", "db: {size: 1, name: main}");
    it.create("").ok();
    it
}

#[test]
fn inputs_are_reused_on_request_and_otherwise_their_loss_is_a_warning() {
    let it = echoing();
    it.deploy("--reuse-inputs --set PASSWORD=first,COLOUR=red --set-values db.size=5")
        .ok()
        .never("warning");
    let warning = "these inputs of revision 1 fall back to their defaults: PASSWORD, .db.size;";
    it.davit(&format!("package plan {ARCHIVE} --set COLOUR=blue"))
        .ok()
        .says(warning);
    it.davit(&format!(
        "package plan {ARCHIVE} --reuse-inputs --exit-code"
    ))
    .ok()
    .never("warning");

    it.davit(&format!("package plan {ARCHIVE} --set-values db.szie=2"))
        .ok()
        .says("no value .db.szie; did you mean `size`?");

    // A failed deploy does not replace the inputs.
    it.write("broken", "");
    it.deploy("--set COLOUR=blue").fails(warning);
    it.sh("rm broken").ok();
    it.deploy("--reuse-inputs --set COLOUR=green --set-values db.name=other")
        .ok()
        .never("warning");
    assert_eq!(it.read("seen"), "first green 5 other\n");
    it.deploy("--reuse-inputs").ok();
    assert_eq!(it.read("seen"), "first green 5 other\n");

    it.davit("package remove demo -c").ok();
    it.deploy("--reuse-inputs")
        .ok()
        .says("no earlier deploy")
        .never("warning");
    assert_eq!(it.read("seen"), "changeme grey 1 main\n");
}

#[test]
fn a_secret_comes_whole_from_a_file_or_the_environment_and_stays_masked() {
    let it = echoing();
    let secret = r#"canary,a=b "c' \ $d"#;
    it.write("pass=word,1", format!("\u{feff}{secret}\r\n"));
    it.write("plain", secret);
    for command in [
        "davit package deploy $A -c --set PASSWORD=loses --set-from-file password=pass=word,1",
        "davit package deploy $A -c --reuse-inputs",
        "PASSWORD=$(cat plain) davit package deploy $A -c --set-from-env PASSWORD",
        "OTHER=$(cat plain) davit dev deploy --set-from-env PASSWORD=OTHER",
    ] {
        it.sh(&format!(
            "A={ARCHIVE}; rm -f seen; {command} -l debug; davit package history demo -o json"
        ))
        .ok()
        .never("canary");
        assert!(it.read("seen").starts_with(&secret[..12]), "{command}");
        let record = it.json("cat ../home/.local/state/davit/deployments/demo.json");
        assert_eq!(
            record["variables"]["ZARF_VAR_PASSWORD"]["value"], secret,
            "{command}"
        );
    }
    it.deploy("--set-from-file PASSWORD=/dev/null")
        .ok()
        .says("for PASSWORD is empty");
    for (flag, message) in [
        ("--set-from-file PASSWORD", "takes NAME=FILE"),
        (
            "--set-from-file PASSWORD=absent",
            "cannot read the file for PASSWORD",
        ),
        (
            "--set-from-env PASSWORD=canary",
            "the environment variable for PASSWORD is not set",
        ),
        (
            "--set-from-env canary!",
            "must start with the name of a variable",
        ),
    ] {
        it.deploy(flag).fails(message).never("canary");
    }
}

#[test]
fn a_file_variable_is_reused_from_any_folder() {
    let it = Sandbox::define(
        "variables: [{name: NOTE, type: file}]
components: [{name: one, required: true, files: [{source: text, target: out}]}]",
    );
    it.write("text", "###ZARF_VAR_NOTE###");
    it.write("note", "noted");
    it.ship("--set NOTE=note").ok();
    it.sh(&format!(
        "mkdir other; cd other; davit package deploy ../{ARCHIVE} -c --reuse-inputs"
    ))
    .ok();
    assert_eq!(it.read("other/out").trim(), "noted");
}

#[test]
fn status_and_remove_know_which_packages_take_an_output() {
    let it = Sandbox::define(
        "variables: [{name: SEED}]
components: [{name: one, required: true, actions: {onDeploy: {after: [{cmd: echo $ZARF_VAR_SEED, setVariables: [{name: WORD}]}]}}}]",
    );
    it.write(
        "user/zarf.yaml",
        "kind: ZarfPackageConfig
metadata: {name: user, architecture: amd64}
variables: [{name: WORD, fromPackage: demo}]
components: [{name: one, required: true}]",
    );
    let deploy_user = |flags| {
        it.davit(&format!(
            "package deploy zarf-package-user-amd64.tar.zst -c {flags}"
        ))
        .ok()
    };
    let status = || findings(&it.json("davit package status user -o json"), "");
    it.ship("--set SEED=first").ok();
    it.create("user").ok();
    deploy_user("--set WORD=own");
    assert!(status().is_empty());
    deploy_user("");
    assert!(status().is_empty());

    it.deploy("--set SEED=second").ok();
    assert_eq!(status(), ["drifted variable WORD"]);
    deploy_user("--reuse-inputs");
    assert!(status().is_empty());

    it.davit("package remove demo -c")
        .ok()
        .says("the package user depends on this one, for WORD");
    assert_eq!(status(), ["missing variable WORD"]);
}
