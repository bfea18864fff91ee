//! What the operator grants and denies.

use super::{NAMING_PROBE, PROBE, beside_probe};
use crate::support::{ARCHIVE, Sandbox, repository, sha256};
use crate::terminal::Terminal;

const STEPS: &str = "probe: [[deploy, place, out/file, here]]";
const SHELL: &str = "{onDeploy: {before: [{cmd: touch ran}]}}";

fn built() -> Sandbox {
    let it = beside_probe(STEPS);
    let first = "{name: first, required: true, files: [{source: zarf.yaml, target: early}]}";
    it.redefine(&format!(
        "{NAMING_PROBE}components: [{first}, {{name: one, default: true, {STEPS}}}]"
    ));
    it.create("")
        .fails("the plugin probe asks for package, sources:., host-paths:out");
    it.create("--grant probe").ok();
    it
}

#[test]
fn a_refusal_comes_first_and_prints_the_flag_that_lifts_it() {
    let it = built();
    let refusal = it
        .deploy("")
        .fails("the plugin probe asks for package, host-paths:out")
        .stderr;
    assert!(!it.has("early") && it.listed() == serde_json::json!([]));
    let flag = &refusal[refusal.find("--grant").unwrap()..=refusal.rfind('\'').unwrap()];

    it.deploy(&flag.replace("logins,", ""))
        .fails("the plugin probe asks for logins, which is not granted");
    it.deploy("--grant probe=radio")
        .fails("there is no capability `radio`");
    it.deploy("--components=-one --grant prob")
        .ok()
        .says("--grant prob has no effect");
    it.deploy(&flag.replace("host-paths:out", "host-paths:elsewhere"))
        .fails("the plugin probe is not granted `host-paths:out/file`")
        .says("--grant 'probe=host-paths:out/file' allows it");
    it.deploy(flag).ok();
    assert_eq!(it.read("out/file"), "here");
}

#[test]
fn the_operator_is_shown_what_a_plugin_asks_for_and_can_grant_it() {
    let it = built();
    let asked = |answer| {
        Terminal::run(&it, &format!("package deploy {ARCHIVE} --components=one"))
            .answer("Grant these to probe?", answer)
    };
    let (code, screen) = asked("n\r").finish();
    assert!(screen.contains(&format!(
        "The plugin probe 0.1.0 (sha256:{}) asks for:",
        sha256(&*PROBE)
    )));
    assert!(
        screen.contains("programs:echo: run programs with your rights"),
        "{screen}"
    );
    assert!(code == Some(1) && !it.has("early"));
    let (code, _) = asked("y\r").answer("Deploy this package?", "y\r").finish();
    assert_eq!((code, it.read("out/file")), (Some(0), "here".into()));
}

#[test]
fn a_policy_allows_by_name_or_digest_and_a_denial_wins() {
    let it = built();
    let under = |policy: &str, flags: &str| {
        it.write("policy.yaml", format!("formatVersion: 1\n{policy}"));
        it.deploy(&format!("--policy policy.yaml {flags}"))
    };
    let pinned =
        |digest: String| format!("allow: [{{plugin: probe, digest: 'sha256:{digest}'}}]\n");
    under(&pinned(sha256("other")), "").fails("the plugin probe asks for");
    under(
        "deny: [{plugin: probe, reason: not reviewed}]",
        "--grant probe",
    )
    .fails("the plugin probe is denied by the policy policy.yaml (not reviewed)");
    under(
        "deny: [{capability: 'network:https://example.com'}]",
        "--grant probe",
    )
    .fails("for `network:*`");
    under(
        "deny: [{capability: 'programs:sh'}]",
        "--grant probe --grant probe=programs:sh",
    )
    .fails("for `programs:sh`");
    let excepting = "deny: [{capability: programs, except: [probe]}]";
    under(excepting, "--grant probe").fails("for `programs:echo`");
    assert!(!it.has("early"));
    under(&(pinned(sha256(&*PROBE)) + excepting), "").ok();
    under("allow: [{plugin: probe}]", "").ok();

    for (policy, message) in [
        ("denny: []", "unknown field `denny`"),
        ("deny: [{}]", "needs `plugin` or `capability`"),
        (
            "deny: [{capability: shell}]",
            "there is no capability `shell`",
        ),
        ("allow: [{plugin: probe, digest: abc}]", "abc"),
        ("---\ndeny: []", "it has 2 documents"),
    ] {
        under(policy, "--grant probe")
            .fails("cannot use the policy policy.yaml")
            .says(message);
    }
    it.deploy("--policy missing.yaml")
        .fails("cannot use the policy missing.yaml");
}

#[test]
fn a_policy_refuses_every_package_that_would_run_a_shell_command() {
    let files = "files: [{source: zarf.yaml, target: placed}]";
    let it = Sandbox::component(&format!("{files}, actions: {SHELL}"));
    it.create("").ok();
    it.deploy("").ok();
    it.sh("rm ran placed").ok();
    let policy =
        std::fs::read_to_string(repository().join("tests/formats/policy-v1.yaml")).unwrap();
    it.write(
        "../home/.config/davit/policy.yaml",
        format!("\u{feff}{}", policy.replace('\n', "\r\n")),
    );
    it.deploy("")
        .fails("zarf.yaml:")
        .says("the plugin cmd is denied")
        .says("(no shell commands here)");

    // What it would run on removal counts too, as do the deprecated scripts.
    for keys in [
        format!("actions: {}", SHELL.replace("onDeploy", "onRemove")),
        "scripts: {after: [touch ran]}".into(),
    ] {
        it.redefine(&format!(
            "components: [{{name: one, required: true, {files}, {keys}}}]"
        ));
        it.sh("XDG_CONFIG_HOME=/nonexistent davit package create --confirm")
            .ok();
        it.deploy("").fails("the plugin cmd is denied");
    }
    assert!(!it.has("ran") && !it.has("placed"));
    it.redefine(&format!(
        "components: [{{name: one, required: true, {files}}}]"
    ));
    it.ship("").ok();

    it.write(
        "backends.yaml",
        "{formatVersion: 1, deny: [{plugin: distribution}]}",
    );
    it.sh("DAVIT_POLICY=backends.yaml davit package pull oci://127.0.0.1:1/demo:1")
        .fails("distribution is denied");
}
