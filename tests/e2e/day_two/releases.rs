//! Plans, status and pruning of charts and manifests, on the real cluster.

use std::collections::BTreeMap;

use serde_json::Value;

use super::findings;
use crate::support::cluster::{OnCluster, on_cluster};

const PLAN: &str = "davit package plan zarf-package-$NS-amd64.tar.zst";

pub fn map(name: &str, data: &str) -> String {
    format!("---\napiVersion: v1\nkind: ConfigMap\nmetadata: {{name: {name}}}\ndata: {{{data}}}\n")
}

fn workload(image: &str, replicas: u8) -> String {
    format!(
        "apiVersion: apps/v1\nkind: Deployment\nmetadata: {{name: web}}\nspec:\n  replicas: {replicas}\n  selector: {{matchLabels: {{app: web}}}}
  template:\n    metadata: {{labels: {{app: web}}}}
    spec: {{terminationGracePeriodSeconds: 0, containers: [{{name: web, image: '{image}'}}]}}\n"
    )
}

fn planned(it: &OnCluster, flags: &str) -> Vec<String> {
    findings(
        &it.json(&format!("{PLAN} -o json {flags}")),
        &format!("{}/", it.name),
    )
}

fn observed(it: &OnCluster) -> Vec<String> {
    findings(
        &it.json("davit package status $NS -o json"),
        &format!("{}/", it.name),
    )
}

/// The package's objects, without what the server and controllers write.
pub fn objects(it: &OnCluster) -> BTreeMap<String, Value> {
    let mut all = it.json(
        "kubectl -n $NS get configmap,secret,service,deployment -l zarf.dev/package=$NS -o json",
    );
    let entry = |object: &mut Value| {
        object["status"].take();
        object["metadata"]["resourceVersion"].take();
        object["metadata"]["annotations"]["deployment.kubernetes.io/revision"].take();
        (
            format!(
                "{} {}",
                object["kind"].as_str().unwrap(),
                object["metadata"]["name"].as_str().unwrap()
            ),
            object.take(),
        )
    };
    all["items"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .map(entry)
        .collect()
}

/// Deploys, and holds the plan to what has happened.
#[track_caller]
fn deploy_as_planned(it: &OnCluster, flags: &str) -> Vec<String> {
    it.sandbox.create("").ok();
    let before = objects(it);
    let mut plan = planned(it, flags);
    assert_eq!(objects(it), before);
    it.deploy(flags).ok();
    let after = objects(it);
    let mut happened = vec![];
    for (name, object) in &after {
        happened.extend(
            before
                .get(name)
                .map_or(Some("add"), |old| (old != object).then_some("modify"))
                .map(|it| format!("{it} {name}")),
        );
    }
    happened.extend(
        before
            .keys()
            .filter(|name| !after.contains_key(*name))
            .map(|name| format!("delete {name}")),
    );
    happened.sort();
    let (of_objects, others): (Vec<_>, _) = plan.drain(..).partition(|it| {
        !it.contains(" release ")
            && !it.contains(" Namespace ")
            && !it.starts_with("orphan")
            && !it.starts_with("unknown")
    });
    assert_eq!(of_objects, happened);
    assert!(!happened.is_empty());
    if others.iter().all(|it| !it.starts_with("orphan")) {
        it.sh(&format!("{PLAN} --exit-code {flags}")).ok();
    }
    others
}

#[test]
fn a_plan_predicts_the_deploy_and_the_next_is_empty() {
    for method in ["true", "false"] {
        let it = on_cluster!();
        let keys = format!("serverSideApply: '{method}'");
        let service = "apiVersion: v1\nkind: Service\nmetadata: {name: web}\nspec: {ports: [{port: 80}], selector: {app: web}}";
        let secret = |word: &str| {
            format!(
                "apiVersion: v1\nkind: Secret\nmetadata: {{name: login}}\nstringData: {{user: me, word: {word}}}"
            )
        };
        let hook = map("hook, annotations: {helm.sh/hook: pre-upgrade}", "");
        it.chart(
            &keys,
            &[
                (
                    "templates/maps.yaml",
                    &[
                        map("same", "a: b"),
                        map("edited", "a: b, gone: c"),
                        map("dropped", ""),
                    ]
                    .concat(),
                ),
                ("templates/web.yaml", &workload("$IMAGE", 0)),
                ("templates/service.yaml", service),
                ("templates/secret.yaml", &secret("swordfish")),
                ("templates/hook.yaml", &hook),
            ],
        );
        assert_eq!(
            deploy_as_planned(&it, ""),
            [format!("add Namespace {}", it.name)]
        );

        it.chart(
            &keys,
            &[
                (
                    "templates/maps.yaml",
                    &[map("same", "a: b"), map("edited", "a: c"), map("added", "")].concat(),
                ),
                ("templates/web.yaml", &workload("$IMAGE", 1)),
                ("templates/secret.yaml", &secret("marlin")),
            ],
        );
        it.sandbox.create("").ok();
        let shown = it
            .sh(PLAN)
            .ok()
            .never("swordfish")
            .never("marlin")
            .never("bWFybGlu")
            .never("c3dvcmRmaXNo")
            .stdout;
        for line in [
            "-  a: b\n",
            "+  a: c\n",
            "+  replicas: 1\n",
            "+  word: \"**sanitized** (changed)",
        ] {
            assert!(shown.contains(line), "{line:?} in {shown}");
        }
        assert_eq!(deploy_as_planned(&it, ""), ["unknown ConfigMap hook"]);
    }
}

#[test]
fn a_plan_fails_where_the_deploy_would_and_masks_old_secrets() {
    let it = on_cluster!();
    it.define(
        "variables: [{name: KEY, sensitive: true}]
components: [{name: one, required: true, manifests: [{name: m, namespace: $NS, files: [m.yaml]}]}]",
    );
    it.write("m.yaml", &map("a", "key: '###ZARF_VAR_KEY###', n: one"));
    it.ship("--set key=hunter2").ok();
    assert!(
        it.sh(&format!("{PLAN} --set key=swordfish -l trace"))
            .ok()
            .never("hunter2")
            .never("swordfish")
            .stdout
            .contains("(changed)")
    );

    it.sh(r#"kubectl -n $NS patch configmap a -p '{"data": {"key": "theirs"}}'; kubectl -n $NS create configmap b"#).ok();
    it.sh(&format!("{PLAN} --set key=hunter2"))
        .fails("--force-conflicts");
    assert_eq!(
        planned(&it, "--set key=hunter2 --force-conflicts"),
        ["modify ConfigMap a"]
    );
    for (manifest, message) in [
        (map("b", ""), "--take-ownership"),
        (map("Not_Valid", ""), "Invalid value"),
    ] {
        it.write("m.yaml", &manifest);
        it.sandbox.create("").ok();
        it.sh(PLAN).fails(message);
    }
}

#[test]
fn objects_of_a_kind_that_the_chart_brings_are_planned_too() {
    let it = on_cluster!();
    let definition = "apiVersion: apiextensions.k8s.io/v1\nkind: CustomResourceDefinition\nmetadata: {name: things.$NS.test}
spec: {group: $NS.test, scope: Namespaced, names: {kind: Thing, plural: things},
  versions: [{name: v1, served: true, storage: true, schema: {openAPIV3Schema: {type: object}}}]}";
    it.chart(
        "",
        &[
            ("crds/a.yaml", definition),
            (
                "templates/a.yaml",
                "apiVersion: $NS.test/v1\nkind: Thing\nmetadata: {name: a}",
            ),
        ],
    );
    it.sandbox.create("").ok();
    let expected = [
        "add CustomResourceDefinition things.$NS.test",
        "add Namespace $NS",
        "add Thing a",
    ];
    assert_eq!(
        planned(&it, ""),
        expected.map(|line| line.replace("$NS", &it.name))
    );
    assert!(it.get("crd things.$NS.test").is_null() && it.get("namespace $NS").is_null());
}

#[test]
fn hand_edits_are_drift_and_a_broken_workload_is_unhealthy() {
    let it = on_cluster!();
    let maps = ["edited", "extended", "deleted", "same"]
        .map(|name| map(name, "a: b"))
        .concat();
    it.chart(
        "",
        &[
            ("templates/maps.yaml", &maps),
            ("templates/web.yaml", &workload("$IMAGE", 1)),
        ],
    );
    it.ship("").ok();
    it.sh("davit package status $NS --exit-code").ok();
    it.sh(r#"kubectl -n $NS patch configmap edited -p '{"data": {"a": "by hand"}}'
        kubectl -n $NS patch configmap extended -p '{"data": {"more": "x"}}'
        kubectl -n $NS annotate configmap same note=x --field-manager some-controller
        kubectl -n $NS delete configmap deleted
        kubectl -n $NS set env deployment web ADDED=1
        kubectl -n $NS patch deployment web -p '{"spec": {"template": {"spec": {"nodeSelector": {"no": "such"}}}}}'"#)
        .ok();
    let expected = [
        "drifted ConfigMap edited",
        "drifted ConfigMap extended",
        "drifted Deployment web",
        "missing ConfigMap deleted",
        "unhealthy Deployment web",
    ];
    assert_eq!(observed(&it), expected);
    let shown = it.sh("davit package status $NS").ok().stdout;
    assert!(
        [
            "-  a: b\n",
            "+  a: by hand\n",
            "+  more: x\n",
            "name: ADDED"
        ]
        .iter()
        .all(|it| shown.contains(it)),
        "{shown}"
    );
    it.sh("helm uninstall web").ok();
    assert_eq!(observed(&it), ["missing release web"]);
}

#[test]
fn dropped_releases_are_orphans_until_they_are_pruned_and_a_moved_one_stays() {
    let it = on_cluster!();
    it.chart(
        "",
        &[("templates/a.yaml", &map("'{{ .Release.Name }}'", ""))],
    );
    let component = |name: &str, releases: &[&str]| {
        let chart =
            |it| format!("{{name: {it}, version: 1.0.0, namespace: $NS, localPath: chart}}");
        format!(
            "- {{name: {name}, required: true, charts: [{}]}}\n",
            releases.iter().map(chart).collect::<Vec<_>>().join(", ")
        )
    };
    let first = [
        component("one", &["kept", "dropped"]),
        component("two", &["old", "moved"]),
        component("three", &["last"]),
    ];
    it.define(&format!("components:\n{}", first.concat()));
    it.ship("").ok();
    it.define(&format!(
        "components:\n{}{}",
        component("one", &["kept", "moved", "new"]),
        component("three", &[])
    ));
    let orphans = [
        "ConfigMap dropped",
        "ConfigMap last",
        "ConfigMap old",
        "release dropped",
        "release last",
        "release old",
    ];
    assert_eq!(
        deploy_as_planned(&it, ""),
        orphans.map(|it| format!("orphan {it}"))
    );
    assert_eq!(
        deploy_as_planned(&it, "--prune"),
        ["dropped", "last", "old"].map(|it| format!("delete release {it}"))
    );
    assert_eq!(it.sh("helm list -q").ok().stdout, "kept\nmoved\nnew\n");
    it.sh("davit package status $NS --exit-code").ok();
    it.remove("").ok();
    assert_eq!(it.sh("helm list -q").ok().stdout, "");
}
