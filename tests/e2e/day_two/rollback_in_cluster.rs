//! History and rollback of charts and manifests, on the real cluster.

use serde_json::json;

use super::history::outline;
use super::releases::{map, objects};
use crate::support::cluster::{OnCluster, on_cluster};

const CRASHING: &str = "apiVersion: batch/v1
kind: Job
metadata: {name: migrate, annotations: {helm.sh/hook: post-install, helm.sh/hook-delete-policy: hook-failed}}
spec:
  backoffLimit: 0
  template:
    spec:
      restartPolicy: Never
      containers: [{name: work, image: $IMAGE, command: [sh, -c, 'seq 101 130; exit 3']}]
";

/// Builds `VERSION.tar.zst`, whose component `app` has a chart with these ConfigMaps.
fn build(it: &OnCluster, version: u8, maps: &[&str], more_components: &str) {
    let data = format!(
        "version: '{version}', word: '{{{{ .Values.word }}}}', secret: '###ZARF_VAR_PASSWORD###'"
    );
    let maps: String = maps
        .iter()
        .map(|name| map(name, &format!(" {data} ")))
        .collect();
    it.chart(
        "",
        &[
            ("templates/maps.yaml", &maps),
            ("values.yaml", "word: none"),
        ],
    );
    it.define(&format!(
        "variables: [{{name: PASSWORD, sensitive: true, default: changeme}}]
components:
- name: app
  required: true
  charts: [{{name: web, version: 1.0.0, namespace: $NS, localPath: chart, values: [{{sourcePath: .word, targetPath: .word}}]}}]
{more_components}"
    ));
    it.sandbox.create("").ok();
    it.sh(&format!(
        "mv zarf-package-$NS-amd64.tar.zst {version}.tar.zst"
    ))
    .ok();
}

#[test]
fn an_upgrade_that_fails_halfway_rolls_back_to_the_objects_of_the_first_deploy() {
    let it = on_cluster!();
    it.write("extra.yaml", &map("extra", "a: b"));
    it.write("job.yaml", CRASHING);
    build(&it, 1, &["settings"], "");
    build(
        &it,
        2,
        &["settings", "added"],
        "- {name: extra, required: true, manifests: [{name: extras, namespace: $NS, files: [extra.yaml]}]}
- {name: job, required: true, manifests: [{name: migration, namespace: $NS, files: [job.yaml]}]}",
    );
    let deploy = |words: &str| it.sh(&format!("davit package deploy -c --timeout 1m {words}"));
    deploy("1.tar.zst --set PASSWORD=hunter2 --set-values word=first")
        .ok()
        .says("check it with `davit package status")
        .never("plugin=");
    let first = objects(&it);
    assert_eq!(
        first["ConfigMap settings"]["data"],
        json!({"version": "1", "word": "first", "secret": "hunter2"})
    );

    deploy("2.tar.zst --set PASSWORD=hunter3 --set-values word=second,other=1")
        .fails("cannot install manifest migration")
        .says("nothing in the package reads the value .other")
        .says("deploying the component extra (2 of 3)")
        .says(&format!("installing the manifest extras in {}", it.name))
        .says("/work: 111\n")
        .says("/work: 130\n")
        .never("/work: 110\n")
        .never("zarf-");
    assert_eq!(objects(&it).len(), 3);

    // Another host knows all that it needs from the cluster.
    let printed = it
        .sh("davit package rollback $NS -c --state-dir elsewhere")
        .ok()
        .never("hunter");
    assert!(
        printed.stdout.contains("-  word: second"),
        "{}",
        printed.stdout
    );
    assert_eq!(objects(&it), first);
    assert_eq!(it.sh("helm list -q").ok().stdout, "web\n");

    deploy("2.tar.zst --atomic --reuse-inputs").fails("was rolled back to revision 3");
    assert_eq!(objects(&it), first);
    it.sh("davit package status $NS --exit-code").ok();

    it.remove("").ok();
    let history = it.json("davit package history $NS -o json");
    assert_eq!(
        outline(&history),
        [
            "1 deploy succeeded",
            "2 deploy failed",
            "3 rollback succeeded",
            "4 deploy failed",
            "5 rollback succeeded",
            "6 remove succeeded"
        ]
    );
    assert_eq!(history[0]["clusterUser"], "admin");
    let stored = "kubectl -n zarf get secret davit-history-$NS -o jsonpath={.data.history} | base64 -d | gunzip";
    assert!(
        it.sh(stored)
            .ok()
            .never("hunter")
            .stdout
            .contains("formatVersion")
    );
    assert!(!it.sandbox.has("../home/.local/state/davit/history"));
}

#[test]
fn the_history_follows_the_record_from_the_host_into_the_cluster() {
    let it = on_cluster!();
    it.write("map.yaml", &map("web", "a: b"));
    it.define(
        "components:
- {name: local, required: true, actions: {onDeploy: {after: [{cmd: test ! -e broken}]}}}
- {name: web, manifests: [{name: web, namespace: $NS, files: [map.yaml]}]}",
    );
    it.ship("").ok();
    it.deploy("--components web").ok();
    it.write("broken", "");
    it.deploy("--components web").fails("local");
    let history =
        |flags: &str| outline(&it.json(&format!("davit package history $NS -o json {flags}")));
    let all = [
        "1 deploy succeeded",
        "2 deploy succeeded",
        "3 deploy failed",
        "4 deploy succeeded",
    ];
    assert_eq!(history(""), all[..3]);
    it.sh("rm broken").ok();
    it.deploy("--components web").ok();
    assert_eq!(history("--state-dir elsewhere"), all);
}

#[test]
fn an_atomic_deploy_does_not_take_over_a_release_that_helm_has_installed() {
    let it = on_cluster!();
    it.write("first.yaml", &map("first", "a: b"));
    build(&it, 2, &["settings"], "");
    it.component("manifests: [{name: first, namespace: $NS, files: [first.yaml]}]");
    it.sh("helm install web chart --create-namespace").ok();
    let settings = it.get("configmap settings");
    for _ in ["a new package", "an upgrade"] {
        it.sh("davit package deploy 2.tar.zst -c --atomic --set-values word=a")
            .fails("takes over what exists already")
            .says("/settings");
        assert_eq!(it.get("configmap settings"), settings);
        it.ship("").ok();
    }
}

#[test]
fn the_last_lines_of_a_container_that_keeps_crashing_are_shown() {
    let it = on_cluster!();
    it.write(
        "web.yaml",
        "apiVersion: apps/v1
kind: Deployment
metadata: {name: web}
spec:
  selector: {matchLabels: {app: web}}
  template:
    metadata: {labels: {app: web}}
    spec:
      containers:
      - {name: web, image: $IMAGE, command: [sh, -c, 'echo said $((6 * 7)); exit 1'], readinessProbe: {exec: {command: ['false']}}}
",
    );
    it.component("manifests: [{name: web, namespace: $NS, files: [web.yaml]}]");
    it.ship("--timeout 25s")
        .fails("timed out waiting for")
        .says("/web: said 42")
        .says(" s: Deployment ");
}

#[test]
fn an_atomic_deploy_prunes_the_release_of_a_dropped_component() {
    let it = on_cluster!();
    it.write("extra.yaml", &map("extra", "a: b"));
    build(
        &it,
        1,
        &["settings"],
        "- {name: extra, required: true, manifests: [{name: extras, namespace: $NS, files: [extra.yaml]}]}",
    );
    build(&it, 2, &["settings"], "");
    for version in [1, 2] {
        it.sh(&format!(
            "davit package deploy {version}.tar.zst -c --atomic --prune --set-values word=a"
        ))
        .ok();
    }
    assert!(it.get("configmap extra").is_null());
    it.sh("davit package rollback $NS -c").ok();
    for command in [
        "status $NS -o json",
        "plan 2.tar.zst --prune --set-values word=a",
    ] {
        let report = it.sh(&format!("davit package {command}")).ok().stdout;
        assert!(report.contains("the manifest extras"), "{report}");
    }
}
