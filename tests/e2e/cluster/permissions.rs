//! `tools rbac`, and deploys by a user who is no administrator.

use serde_json::Value;

use crate::air_gap::images::{WEB, web_image};
use crate::day_two::releases::map;
use crate::support::cluster::{OnCluster, on_cluster};

/// Makes later commands of a script run as the user `$NS`.
const AS_USER: &str = "export KUBECONFIG=$PWD/user.json";

const WORKLOAD: &str = "apiVersion: apps/v1
kind: Deployment
metadata: {name: web}
spec:
  selector: {matchLabels: {app: web}}
  template:
    metadata: {labels: {app: web}}
    spec:
      terminationGracePeriodSeconds: 0
      containers: [{name: web, image: $IMAGE}]
---
apiVersion: batch/v1
kind: Job
metadata: {name: migrate, annotations: {helm.sh/hook: 'post-install,post-upgrade'}}
spec: {template: {spec: {restartPolicy: Never, containers: [{name: work, image: $IMAGE, command: ['true']}]}}}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {name: reader}
rules: [{apiGroups: [''], resources: [endpoints], verbs: [get]}]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: reader}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: view}
subjects: [{kind: ServiceAccount, name: default}]
";

/// Writes the kubeconfig of a user who has no role yet, and makes the namespaces.
fn add_user(it: &OnCluster) {
    let mut config = it.json("kubectl config view --raw --flatten -o json");
    config["users"][0]["user"]["as"] = it.name.as_str().into();
    it.write("user.json", &config.to_string());
    it.sh("kubectl create namespace $NS; kubectl create namespace zarf || true")
        .ok();
}

/// Gives the user just the roles that `tools rbac` prints with these flags, and returns them.
fn grant(it: &OnCluster, flags: &str) -> Vec<Value> {
    let print = format!(
        "KUBECONFIG=none davit tools rbac zarf-package-$NS-amd64.tar.zst --user $NS {flags}"
    );
    it.sh(&format!("{print} | kubectl apply -f -")).ok();
    it.json(&format!("{print} -o json"))["items"]
        .as_array()
        .unwrap()
        .clone()
}

/// Deploys, upgrades, checks and removes the package as the user. Only the removal warns, since it
/// cannot read the other packages' records.
fn manage(it: &OnCluster, flags: &str) {
    let deploy =
        format!("davit package deploy zarf-package-$NS-amd64.tar.zst -c --timeout 2m {flags}");
    for command in [
        &deploy,
        &format!("{deploy} --set word=second --atomic"),
        "davit package status $NS --exit-code",
        "davit package history $NS",
    ] {
        it.sh(&format!("{AS_USER}; {command}"))
            .ok()
            .never("warning");
    }
    it.sh(&format!("{AS_USER}; davit package remove $NS -c"))
        .ok()
        .says("cannot tell whether another package has the release");
    assert!(it.get("deployment web").is_null());
}

#[test]
fn a_connected_package_needs_only_its_namespace_and_its_record() {
    let it = on_cluster!(initialised);
    it.write("map.yaml", &map("settings", "word: '###ZARF_VAR_WORD###'"));
    it.chart("", &[("templates/all.yaml", WORKLOAD)]);
    web_image(&it, "page");
    it.component(
        "charts: [{name: web, version: 1.0.0, namespace: $NS, localPath: chart}],
         imageArchives: [{path: image.tar, images: ['a.test/$NS/web:1']}],
         manifests: [{name: settings, namespace: $NS, files: [map.yaml]}],
         healthChecks: [{apiVersion: v1, kind: ServiceAccount, namespace: $NS, name: default}]",
    );
    it.write(
        "zarf.yaml",
        &(it.sandbox.read("zarf.yaml") + "\nvariables: [{name: WORD, default: first}]"),
    );
    it.sandbox.create("").ok();
    add_user(&it);
    let objects = grant(&it, "--connected");
    assert!(
        objects
            .iter()
            .all(|it| it["kind"] == "Role" || it["kind"] == "RoleBinding")
    );
    for refused in [
        "-n zarf get secret zarf-state",
        "-n zarf get secrets",
        "get namespaces",
    ] {
        it.sh(&format!("{AS_USER}; kubectl {refused}"))
            .fails("forbidden");
    }
    // The pods run, so the agent has left their images alone.
    manage(&it, "--connected");
}

#[test]
fn the_printed_roles_allow_pushing_images_and_defining_kinds() {
    let it = on_cluster!(initialised);
    let definition = "apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata: {name: geese.$NS.test}
spec:
  group: $NS.test
  scope: Cluster
  names: {kind: Goose, plural: geese}
  versions: [{name: v1, served: true, storage: true, schema: {openAPIV3Schema: {type: object}}}]";
    let goose = "{apiVersion: $NS.test/v1, kind: Goose, metadata: {name: first}}";
    it.chart(
        "",
        &[
            ("crds/goose.yaml", definition),
            ("templates/goose.yaml", goose),
            ("templates/web.yaml", WEB),
        ],
    );
    it.define(&format!(
        "variables: [{{name: WORD}}]
components:
- name: one
  required: true
  imageArchives: [{{path: {}, images: ['a.test/$NS/web:1']}}]
  charts: [{{name: web, version: 1.0.0, namespace: $NS, localPath: chart}}]",
        web_image(&it, "page")
    ));
    it.sandbox.create("").ok();
    add_user(&it);
    grant(&it, "");
    manage(&it, "");
}

#[test]
fn all_missing_permissions_are_named_before_any_change() {
    let it = on_cluster!();
    it.write("map.yaml", &map("settings", ""));
    it.write("web.yaml", WORKLOAD);
    it.write(
        "class.yaml",
        "{apiVersion: scheduling.k8s.io/v1, kind: PriorityClass, metadata: {name: $NS}, value: 1}",
    );
    it.define(
        "components:
- {name: local, required: true, files: [{source: map.yaml, target: placed}]}
- {name: first, required: true, manifests: [{name: a, namespace: $NS, files: [map.yaml]}]}
- {name: web, manifests: [{name: b, namespace: $NS, files: [web.yaml]}]}
- {name: class, manifests: [{name: c, namespace: $NS-new, files: [class.yaml]}]}",
    );
    it.sandbox.create("").ok();
    add_user(&it);
    let deploy = |flags: &str| {
        it.sh(&format!(
            "{AS_USER}; davit package deploy zarf-package-$NS-amd64.tar.zst -c {flags}"
        ))
    };
    let name = &it.name;
    deploy("")
        .fails(&format!(
            "create, get, update secrets named zarf-package-{name} in the namespace zarf"
        ))
        .says(&format!(
            "create, get, patch configmaps in the namespace {name}"
        ))
        .says("davit tools rbac");

    grant(&it, "");
    let lines = [
        format!("create, get, list, patch, watch deployments.apps in the namespace {name}"),
        format!("create, get jobs.batch in the namespace {name}"),
        "create, get, patch priorityclasses.scheduling.k8s.io".into(),
        format!("create, get namespaces named {name}-new"),
    ];
    let refusal = deploy("--components web,class")
        .fails("nothing was changed")
        .never("configmaps");
    lines
        .iter()
        .fold(refusal, |printed, line| printed.says(line));

    let entry = "{name: $NS, ref: 1, path: zarf-package-$NS-amd64.tar.zst, optionalComponents: [web, class]}";
    it.write(
        "uds-bundle.yaml",
        &format!("kind: UDSBundle\nmetadata: {{name: $NS, version: 1}}\npackages: [{entry}]"),
    );
    let refusal = it.sh(&format!(
        "davit bundle create -a amd64; {AS_USER}; davit bundle deploy -c uds-bundle-*.zst"
    ));
    lines
        .iter()
        .fold(refusal.fails("nothing was changed"), |printed, line| {
            printed.says(line)
        });

    assert!(!it.sandbox.has("placed") && it.get("configmap settings").is_null());
    deploy("").ok();

    it.sh("kubectl create namespace $NS-new; davit tools rbac --bundle uds-bundle-*.zst --user $NS | kubectl apply -f -").ok();
    for command in [
        "deploy -c uds-bundle-*.zst",
        "deploy -c uds-bundle-*.zst --atomic --prune",
        "status $NS --exit-code",
    ] {
        it.sh(&format!("{AS_USER}; davit bundle {command}"))
            .ok()
            .never("warning");
    }
    it.sh(&format!("{AS_USER}; davit bundle remove $NS -c"))
        .ok();
    assert!(it.get("deployment web").is_null());
}
