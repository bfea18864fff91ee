//! Policy plugins: what they see, and that they fail closed.

use std::sync::Arc;
use std::time::Duration;

use davit_runtime::{Plugin, Proposal, Review, SignatureFacts};
use serde_json::{Value, json};

use super::{NAMING_PROBE, Probe, fails, lenient_probe_with, probe_with};
use crate::support::cluster::on_cluster;
use crate::support::{ARCHIVE, Sandbox};

/// The manifest's keys for a policy that takes these steps in each review.
fn policy_keys(steps: &[&[&str]]) -> Value {
    let steps: Vec<_> = steps
        .iter()
        .map(|step| [&["review"], *step].concat())
        .collect();
    let option =
        json!({"name": "steps", "description": "What to do", "default": json!(steps).to_string()});
    json!({"name": "judge", "policy": true, "options": [option],
        "kinds": [], "actions": [], "extensions": [], "backends": []})
}

fn install(it: &Sandbox, steps: &[&[&str]]) {
    it.write("judge.wasm", lenient_probe_with(policy_keys(steps)));
    it.davit("plugin install judge.wasm").ok();
}

/// A created package that writes `out/placed`, after an action that writes `acted`.
fn package() -> Sandbox {
    let it = Sandbox::component(
        "files: [{source: zarf.yaml, target: out/placed}], actions: {onDeploy: {before: [{cmd: touch acted}]}}",
    );
    it.davit("package create --confirm").ok();
    it
}

#[track_caller]
fn assert_untouched(it: &Sandbox) {
    assert!(!it.has("acted") && !it.has("out"));
    assert_eq!(it.listed(), json!([]));
}

#[test]
fn a_refusal_stops_every_deploy_and_plan_and_a_warning_does_not() {
    let it = package();
    install(&it, &[&["say", "forbidden"]]);
    it.deploy("").fails("it is forbidden").says("judge");
    it.davit(&format!("package plan {ARCHIVE}"))
        .fails("it is forbidden");
    it.davit("dev deploy").fails("it is forbidden");
    assert_untouched(&it);
    install(&it, &[&["proposal", "components"]]);
    it.deploy("").ok().says("saw [one]");
    assert!(it.has("out/placed"));
}

#[test]
fn a_policy_sees_the_definition_the_plan_and_the_sboms() {
    let it = package();
    for (step, seen) in [
        (&["definition"][..], "touch acted"),
        (&["proposal", "plan"], "out/placed"),
        (&["proposal", "sboms"], "artifactRelationships"),
    ] {
        install(&it, &[step]);
        let warned = it.deploy("").ok().stderr;
        let (_, warning) = warned.split_once("saw [").unwrap();
        assert!(warning.lines().next().unwrap().contains(seen), "{warning}");
    }
}

#[test]
fn a_policy_sees_who_has_signed() {
    let it = package();
    it.sh("export COSIGN_PASSWORD=; mkdir other; (cd other; davit tools gen-key); davit tools gen-key").ok();
    install(&it, &[&["proposal", "signature"]]);
    it.deploy("").ok().says("saw [false false]");
    it.sh("COSIGN_PASSWORD= davit package create --confirm --signing-key cosign.key")
        .ok();
    it.deploy("").ok().says("saw [true false]");
    it.deploy("--key cosign.pub").ok().says("saw [true true]");
    for (key, verdict) in [
        ("cosign.pub", "saw [true]"),
        ("other/cosign.pub", "saw [false]"),
    ] {
        install(&it, &[&["proposal", &it.read(key)]]);
        it.deploy("").ok().says(verdict);
    }
}

#[test]
fn a_policy_that_fails_traps_or_writes_refuses() {
    let it = package();
    for (step, cause) in [
        (&["fail", "no answer"][..], "no answer"),
        (&["panic", "oh no"], "crashed: oh no"),
        (&["place", "out/a", "x"], "only checking"),
    ] {
        install(&it, &[step]);
        it.deploy("--grant judge").fails(cause).says("judge");
        assert_untouched(&it);
    }
}

#[test]
fn a_policy_that_lacks_a_grant_or_is_damaged_refuses() {
    let it = package();
    it.write("judge.wasm", probe_with(policy_keys(&[])));
    it.davit("plugin install judge.wasm").ok();
    it.deploy("").fails("the policy judge cannot run");
    install(
        &it,
        &[
            &["say", "a policy that no cache has seen"],
            &["say", &it.path("").to_string_lossy()],
        ],
    );
    it.sh("find ../home -name '*.wasm' -delete").ok();
    it.deploy("").fails("judge");
    assert_untouched(&it);
}

#[test]
fn a_policy_that_runs_out_of_time_refuses() {
    let mut probe = Probe::granted(&[]);
    probe.limits.compute = Duration::from_millis(300);
    probe.limits.call = Duration::from_secs(2);
    for step in ["loop", "sleep"] {
        let policy = Plugin::new(lenient_probe_with(policy_keys(&[&[step]]))).unwrap();
        let proposal = Proposal {
            package: Arc::default(),
            components: vec![],
            signature: SignatureFacts::default(),
            is_signed_by: Arc::new(|_| Ok(false)),
            sboms: vec![],
            plan: None,
            objects: vec![],
            unrendered: vec![],
        };
        let review = Review::new(vec![policy.into()], proposal);
        fails(
            probe.with_host(async |host, _| host.runtime.review(&review).await),
            "the policy judge",
        );
    }
}

#[test]
fn a_carried_plugin_neither_replaces_a_policy_nor_is_one() {
    let it = Sandbox::define(&format!(
        "{}components: [{{name: one, required: true, probe: [[deploy, say, x]]}}]",
        NAMING_PROBE.replace("name: probe", "name: judge")
    ));
    let mut keys = policy_keys(&[&["say", "from the package"]]);
    keys.as_object_mut().unwrap().remove("kinds");
    it.write("probe.wasm", lenient_probe_with(keys));
    it.ship("").ok().never("saw [");
    install(&it, &[&["say", "forbidden"]]);
    it.deploy("").fails("it is forbidden");
}

const CONFIG_MAP: &str = "apiVersion: v1\nkind: ConfigMap\nmetadata: {name: NAME}\n";

#[test]
fn a_policy_sees_hooks_crds_and_the_items_of_lists() {
    let it = on_cluster!();
    let hook = |name: &str, event: &str| {
        CONFIG_MAP.replace(
            "NAME",
            &format!("{name}, annotations: {{helm.sh/hook: {event}}}"),
        )
    };
    let list = "apiVersion: v1\nkind: List\nitems: [{apiVersion: v1, kind: ConfigMap, metadata: {name: listed}}]";
    it.chart(
        "",
        &[
            ("crds/a.yaml", &CONFIG_MAP.replace("NAME", "beside-crds")),
            (
                "templates/hook.yaml",
                &hook("forbidden-hook", "post-install"),
            ),
            ("templates/test.yaml", &hook("only-a-test", "test")),
            ("templates/list.yaml", list),
        ],
    );
    install(&it.sandbox, &[&["proposal", "objects"]]);
    it.ship("")
        .fails("it is forbidden")
        .says("saw [beside-crds forbidden-hook listed]");
    it.sh("kubectl get namespace $NS").fails("NotFound");
}

#[test]
fn objects_that_an_action_decides_are_judged_before_they_are_applied() {
    let it = on_cluster!();
    it.write(
        "map.yaml",
        &CONFIG_MAP.replace("NAME", "'###ZARF_VAR_NAME###'"),
    );
    it.define(
        "variables: [{name: NAME, default: harmless}]
components:
  - name: one
    required: true
    actions: {onDeploy: {before: [{cmd: cat name, setVariables: [{name: NAME}]}]}}
    manifests: [{name: map, namespace: $NS, files: [map.yaml]}]",
    );
    install(&it.sandbox, &[&["proposal", "objects"]]);
    it.write("name", "forbidden");
    it.ship("").fails("it is forbidden");
    it.sh("kubectl -n $NS get configmap forbidden")
        .fails("NotFound");
    it.write("name", "allowed");
    it.deploy("").ok();
    it.sh("kubectl -n $NS get configmap allowed").ok();
    it.remove("").ok();
}

#[test]
fn a_third_partys_kind_is_unrendered_until_it_submits_its_objects() {
    let object = r#"{"metadata": {"name": "forbidden"}}"#;
    let it = super::beside_probe(&format!(
        "probe: [[deploy, submit, '{object}'], [deploy, place, out/a, x]]"
    ));
    it.create("--grant probe").ok();
    install(&it, &[&["proposal", "objects"]]);
    it.deploy("--grant probe").fails("it is forbidden");
    assert!(!it.has("out/a"));
    install(&it, &[&["proposal", "unrendered"]]);
    it.deploy("--grant probe").ok().says("saw [probe]");
}

#[test]
fn init_is_judged_too() {
    let it = on_cluster!(own);
    install(&it.sandbox, &[&["say", "forbidden"]]);
    it.init("").fails("it is forbidden");
    assert!(it.get("namespace zarf").is_null());
    install(&it.sandbox, &[&["proposal", "objects"]]);
    it.init("")
        .ok()
        .says("agent-hook")
        .says("zarf-docker-registry");
}

#[test]
fn a_removal_runs_no_archive_that_a_policy_refuses_unless_that_was_deployed() {
    let removing =
        |file: &str| format!("actions: {{onRemove: {{before: [{{cmd: touch {file}}}]}}}}");
    let it = Sandbox::component(&removing("deployed"));
    it.ship("").ok();
    it.sh(&format!("mv {ARCHIVE} first.tar.zst")).ok();
    it.redefine(&format!(
        "components: [{{name: one, required: true, {}}}]",
        removing("stranger")
    ));
    it.create("").ok();
    install(&it, &[&["say", "forbidden"]]);
    let remove_stranger = || {
        it.davit(&format!("package remove {ARCHIVE} --confirm"))
            .fails("it is forbidden")
    };
    remove_stranger();
    it.davit("package remove first.tar.zst --confirm").ok();
    remove_stranger();
    assert!(it.has("deployed") && !it.has("stranger"));
}

#[test]
fn dev_deploy_makes_sboms_for_a_policy() {
    let it = package();
    install(&it, &[&["proposal", "sboms"]]);
    it.davit("dev deploy").ok().says("artifactRelationships");
}
