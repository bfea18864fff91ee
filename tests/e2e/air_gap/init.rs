//! `davit init`: refusals, a kill, a second run, and servers outside the cluster.

use std::process::Stdio;

use serde_json::json;

use crate::support::cluster::{INIT_PACKAGE, OnCluster, on_cluster};
use crate::support::wait_until;

fn names(it: &OnCluster, what: &str) -> String {
    it.sh(&format!("kubectl -n zarf get {what} -o name"))
        .ok()
        .stdout
}

#[test]
fn bad_flags_and_packages_are_refused_without_a_cluster() {
    let it = crate::support::Sandbox::component("files: []");
    it.create("").ok();
    for (arguments, message) in [
        ("", "there is no zarf-init-amd64-*.tar.zst"),
        ("zarf-package-*", "demo is not an init package"),
        (
            "--registry-mode external",
            "--registry-mode=external and --registry-url go together",
        ),
        ("--registry-url https://a.test", "without a scheme"),
        (
            "--registry-url a.test --registry-push-username me",
            "--registry-push-password go together",
        ),
        ("--git-url https://me:hunter2@a.test", "without a login"),
        (
            "--agent-tls-ca zarf.yaml --agent-tls-cert zarf.yaml --agent-tls-key zarf.yaml",
            "it is not in PEM",
        ),
    ] {
        it.davit(&format!("init -c -a amd64 {arguments}"))
            .fails(message)
            .never("hunter2");
    }
}

#[test]
fn what_cannot_work_is_refused_first_and_a_killed_init_is_finished_by_the_next() {
    let it = on_cluster!(own);
    let refused = |change: &str, flags: &str, message: &str, undo: &str| {
        it.sh(change).ok();
        it.init(flags).fails(message);
        assert!(it.get("namespace zarf").is_null());
        it.sh(undo).ok();
    };
    let default = |is| {
        format!(
            "kubectl annotate storageclass local --overwrite storageclass.kubernetes.io/is-default-class={is}"
        )
    };
    refused(
        &default(false),
        "",
        "the cluster has no default storage class",
        &default(true),
    );
    refused(
        "",
        "--registry-port 80",
        "the registry cannot have the port 80",
        "",
    );
    refused(
        "",
        "--set REGISTRY_EXISTING_PVC=none",
        "there is no claim zarf/none",
        "",
    );
    refused(
        "",
        "--registry-pull-username zarf-push",
        "two users cannot have one name",
        "",
    );
    refused(
        "",
        "--storage-class fast",
        "the cluster has no storage class fast",
        "",
    );
    refused(
        "kubectl taint node node a:NoSchedule",
        "",
        "no node has an image for the injector",
        "kubectl taint node node a-",
    );
    it.write("zarf.yaml", "kind: ZarfInitConfig\nmetadata: {name: init, architecture: s390x}\ncomponents: [{name: a, required: true, healthChecks: [{apiVersion: v1, kind: Pod, namespace: a, name: a}]}]");
    it.sandbox.create("").ok();
    it.sh("davit init -c -a s390x")
        .fails("the package is for s390x, and the cluster's nodes are amd64");

    let flags = "--registry-port 31777 --injector-port 31778 --registry-push-password chosen-by-the-operator --set REGISTRY_PVC_SIZE=1Gi";
    // As an `init` leaves it that is killed while it tries the port.
    it.sh("kubectl create service nodeport davit-probe --tcp=443 --node-port=31777")
        .ok();
    let script = format!("exec davit init '{}' -c {flags}", *INIT_PACKAGE);
    let mut killed = it.command(&script).stderr(Stdio::null()).spawn().unwrap();
    wait_until("the seed registry is being installed", || {
        names(&it, "deployments").contains("registry")
    });
    killed.kill().unwrap();
    killed.wait().unwrap();
    let first = it.state();
    assert_eq!(
        [
            &first["registryInfo"]["address"],
            &first["injectorInfo"]["port"]
        ],
        [&json!("127.0.0.1:31777"), &json!(31778)]
    );

    it.init(&format!("{flags} -l trace"))
        .ok()
        .never("chosen-by-the-operator")
        .never(first["registryInfo"]["pullPassword"].as_str().unwrap());
    assert!(
        !names(&it, "pods,services,configmaps").contains("injector")
            && !names(&it, "configmaps").contains("payload")
    );
    assert_eq!(
        it.get("namespace kube-system")["metadata"]["labels"]["zarf.dev/agent"],
        "ignore"
    );
    let listed = it.json("davit package list -o json");
    assert_eq!(
        listed[0]["components"],
        json!([
            "zarf-injector",
            "zarf-seed-registry",
            "zarf-registry",
            "zarf-agent"
        ])
    );
    assert_eq!(it.sandbox.listed(), json!([]));

    it.init("--registry-push-password another")
        .fails("was initialised with another login")
        .says("update-creds");
    it.init("--registry-port 31000")
        .fails("its port cannot change");
    it.sh("kubectl create namespace later").ok();
    it.init("--set REGISTRY_EXISTING_PVC=zarf-docker-registry")
        .ok()
        .says("set again: REGISTRY_PVC_SIZE")
        .never("the registry moves");
    let claim = it.json("kubectl -n zarf get pvc zarf-docker-registry -o json");
    assert_eq!(
        [
            &claim["spec"]["resources"]["requests"]["storage"],
            &claim["metadata"]["deletionTimestamp"]
        ],
        [&json!("1Gi"), &json!(null)]
    );
    let last = it.state();
    assert_eq!(
        [&last["registryInfo"], &last["agentTLS"]],
        [&first["registryInfo"], &first["agentTLS"]]
    );
    assert!(it.get("namespace later")["metadata"]["labels"]["zarf.dev/agent"].is_null());

    it.init("--set REGISTRY_PVC_ENABLED=false")
        .fails("must set up other storage")
        .says("the registry moves from the claim zarf-docker-registry to other storage");
}

#[test]
fn a_registry_outside_the_cluster_is_used_instead_of_its_own() {
    let it = on_cluster!(own);
    let _registry = it.start_registry(5055);
    it.init("--registry-url 127.0.0.1:5055/team --registry-push-username pusher --registry-push-password open-sesame --agent-mutation-policy labeled")
        .ok()
        .says("skipping the component zarf-registry");
    assert_eq!(names(&it, "deployments"), "deployment.apps/agent-hook\n");
    let state = it.state();
    assert_eq!(
        [
            &state["registryInfo"]["registryMode"],
            &state["registryInfo"]["pullUsername"],
            &state["agentMutationPolicy"]
        ],
        ["external", "pusher", "labeled"]
    );

    let image = super::images::web_image(&it, "outside");
    it.write("web.yaml", super::images::WEB);
    it.component(&format!("imageArchives: [{{path: {image}, images: [a.test/$NS/web:1]}}], manifests: [{{name: web, namespace: $NS, files: [web.yaml]}}]"));
    it.ship("--timeout 2m").ok();
    let used = it.get("pods")["items"][0]["spec"]["containers"][0]["image"].take();
    assert!(
        used.as_str()
            .unwrap()
            .starts_with(&format!("127.0.0.1:5055/team/{}/web:1-zarf-", it.name)),
        "{used}"
    );
}
