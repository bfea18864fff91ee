//! Upgrades that fail, and commands that are killed.

use serde_json::json;

use crate::cluster::releases::charts::*;
use crate::support::cluster::on_cluster;
use crate::support::wait_until;

#[test]
fn a_failed_upgrade_is_rolled_back_with_time_of_its_own() {
    for keys in ["", "serverSideApply: 'false'"] {
        let it = on_cluster!();
        it.templates(
            keys,
            &[config_map("a", "color: red"), config_map("dropped", "")],
        )
        .ship("")
        .ok();
        it.templates(
            keys,
            &[
                config_map("a", "color: blue, more: '1'"),
                config_map("added", ""),
                stuck(),
            ],
        );
        it.ship("--timeout 2s")
            .fails("stuck")
            .says("rolled back to its Helm revision 1");
        it.has_history(&[
            "1 superseded",
            "2 failed: Upgrade \"web\" failed: ",
            "3 deployed: Rollback to 1",
        ]);
        assert_eq!(it.get("configmap a")["data"], json!({"color": "red"}));
        assert_eq!(it.names("configmaps"), "a dropped");
        wait_until("the claim is gone", || it.get("pvc stuck").is_null());
    }
}

#[test]
fn a_rollback_leaves_what_the_failed_upgrade_only_adopted() {
    let it = on_cluster!();
    it.templates("", &[config_map("a", "")]).ship("").ok();
    it.sh("kubectl -n $NS create configmap theirs").ok();
    it.templates("", &[config_map("theirs", ""), refused()]);
    it.ship("--take-ownership")
        .fails("refused")
        .says("rolled back");
    assert_eq!(it.names("configmaps"), "a theirs");
}

#[test]
fn a_rollback_that_fails_too_says_so_and_uninstalls_nothing() {
    let it = on_cluster!();
    it.templates("", &[config_map("a", "color: red")])
        .ship("")
        .ok();
    let frozen = object(
        "v1",
        "ConfigMap",
        "a",
        "immutable: true\ndata: {color: blue}",
    );
    it.templates("", &[frozen, refused()])
        .ship("")
        .fails("refused")
        .says("rollback to its Helm revision 1 failed too");
    it.has_history(&[
        "1 deployed",
        "2 failed",
        "3 failed: Rollback \"web\" failed: ",
    ]);
    assert_eq!(it.names("configmaps"), "a");
}

#[test]
fn the_deploy_after_a_killed_upgrade_recovers_and_forgets_nothing() {
    let it = on_cluster!();
    it.templates("", &[config_map("a", "color: red")])
        .ship("")
        .ok();
    let uid = it.get("configmap a")["metadata"]["uid"].take();
    it.templates(
        "",
        &[
            config_map("a", "color: blue"),
            config_map("added", ""),
            stuck(),
        ],
    )
    .ship_and_kill();
    it.has_history(&["1 deployed", "2 pending-upgrade: Preparing upgrade"]);

    it.templates("", &[config_map("a", "color: green")])
        .ship("")
        .ok()
        .says("pending-upgrade");
    it.has_history(&["1 superseded", "2 failed", "3 deployed"]);
    assert_eq!(it.names("configmaps"), "a");
    assert_eq!(it.get("configmap a")["metadata"]["uid"], uid);
}

#[test]
fn removing_after_a_killed_upgrade_finds_the_objects_of_the_deployed_revision() {
    let it = on_cluster!();
    it.templates("", &[config_map("old", "")]).ship("").ok();
    // The hook holds the upgrade up before it has pruned anything.
    let spec = format!("spec: {}", pod_spec("Never", ""));
    let hook = object(
        "v1",
        "Pod",
        "hook, annotations: {helm.sh/hook: pre-upgrade}",
        &spec,
    );
    it.templates("", &[config_map("new", ""), hook])
        .sandbox
        .create("")
        .ok();
    it.kill("deploy zarf-package-$NS-amd64.tar.zst", || {
        !it.get("pod hook").is_null()
    });
    assert_eq!(it.record(2)["hooks"][0]["last_run"]["phase"], "Running");
    it.remove("").ok();
    assert_eq!(it.names("configmaps,secrets"), "");
}

#[test]
fn a_killed_install_is_installed_again() {
    let it = on_cluster!();
    let hook = config_map("hook, annotations: {helm.sh/hook: post-install}", "");
    it.templates(
        "",
        &[
            config_map("a", ""),
            config_map("b", ""),
            hook.clone(),
            stuck(),
        ],
    )
    .ship_and_kill();
    it.has_history(&["1 pending-install: Initial install underway"]);
    it.templates("", &[config_map("a", ""), hook])
        .ship("")
        .ok()
        .says("pending-install");
    it.has_history(&["1 failed", "2 deployed: Install complete"]);
    assert_eq!(it.names("configmaps"), "a hook");
}

#[test]
fn the_deploy_after_a_killed_rollback_recovers() {
    let it = on_cluster!();
    it.templates("noWait: true", &[config_map("a", ""), stuck()])
        .ship("")
        .ok();
    it.templates("", &[config_map("added", ""), refused()])
        .sandbox
        .create("")
        .ok();
    it.kill("deploy zarf-package-$NS-amd64.tar.zst", || {
        !it.get("secret sh.helm.release.v1.web.v3").is_null()
    });
    it.has_history(&[
        "1 deployed",
        "2 failed",
        "3 pending-rollback: Rollback to 1",
    ]);
    it.templates("", &[config_map("a", "")])
        .ship("")
        .ok()
        .says("pending-rollback");
    assert_eq!(it.names("configmaps"), "a");
}

#[test]
fn the_deploy_after_a_killed_removal_installs_again_once_the_old_objects_are_gone() {
    let it = on_cluster!();
    it.templates("", &[config_map("a, finalizers: [example.test/hold]", "")])
        .ship("")
        .ok();
    it.kill("remove $NS", || {
        it.get("configmap a")["metadata"]["deletionTimestamp"].is_string()
    });
    it.templates("", &[config_map("a", "")])
        .ship("--timeout 1s")
        .fails("example.test/hold");
    it.sh(r#"kubectl -n $NS patch configmap a -p '{"metadata": {"finalizers": null}}'"#)
        .ok();
    it.deploy("").ok().says("uninstalling");
    it.has_history(&["1 superseded", "2 deployed: Install complete"]);
    assert_eq!(it.names("configmaps"), "a");
}

#[test]
fn a_deploy_that_another_overtook_does_not_roll_back() {
    let it = on_cluster!();
    it.templates("", &[config_map("a", "color: red")])
        .ship("")
        .ok();
    let spec = format!("spec: {}", pod_spec("Never", ""));
    let hook = object(
        "v1",
        "Pod",
        "hook, annotations: {helm.sh/hook: post-upgrade}",
        &spec,
    );
    it.templates("", &[config_map("a", "color: blue"), hook])
        .sandbox
        .create("")
        .ok();
    std::thread::scope(|scope| {
        let slow = scope.spawn(|| it.deploy("--timeout 60s --retries 1"));
        wait_until("the hook runs", || !it.get("pod hook").is_null());
        // Another package has another lock, and may still name the same release.
        it.templates("", &[config_map("a", "color: green")]);
        it.sh("sed -i 's/^metadata: {name: /&other-/' zarf.yaml")
            .ok();
        it.sh("davit package create -c --skip-sbom -o other; davit package deploy other/* -c")
            .ok();
        it.sh("kubectl -n $NS delete pod hook").ok();
        slow.join().unwrap().fails("another command");
    });
    it.has_history(&["1 superseded", "2 failed", "3 deployed"]);
    assert_eq!(it.get("configmap a")["data"]["color"], "green");
}
