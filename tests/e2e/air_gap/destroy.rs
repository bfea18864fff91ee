//! `davit destroy`.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::support::Sandbox;
use crate::support::cluster::on_cluster;
use crate::support::server::Server;

/// Gives the sandbox a kubeconfig for `server`.
pub fn use_as_cluster(it: &Sandbox, server: &Server) {
    let config = json!({"apiVersion": "v1", "kind": "Config", "current-context": "it",
        "clusters": [{"name": "it", "cluster": {"server": server.url("")}}],
        "contexts": [{"name": "it", "context": {"cluster": "it"}}]});
    it.write("../home/.kube/config", config.to_string());
}

/// A cluster that has nothing but this state.
pub fn cluster_with_state(it: &Sandbox, state: Value) -> Server {
    let server =
        Server::serving(json!({"data": {"state": BASE64_STANDARD.encode(state.to_string())}}).to_string());
    use_as_cluster(it, &server);
    server
}

#[test]
fn all_that_init_installed_goes_and_pods_start_without_it() {
    let it = on_cluster!(own, initialised);
    it.write("web.yaml", "{apiVersion: v1, kind: ConfigMap, metadata: {name: web}}");
    it.component("manifests: [{name: web, namespace: $NS, files: [web.yaml]}]");
    it.ship("").ok();
    // A webhook that no release owns any more must go too.
    it.sh("kubectl -n $NS get secret private-registry; kubectl -n $NS create secret generic own
        kubectl get mutatingwebhookconfiguration zarf -o json | sed 's/\"name\": \"zarf\",/\"name\": \"orphan\",/' | kubectl create -f -").ok();
    it.sh("davit destroy").fails("--confirm");
    it.sh("davit destroy --confirm=false").fails("--confirm");

    it.sh("davit destroy --confirm --timeout 3m")
        .ok()
        .says("uninstalling the release zarf/zarf-docker-registry");
    let left = it.sh("kubectl get mutatingwebhookconfigurations -o name
        kubectl get namespace zarf --ignore-not-found -o name
        kubectl get namespaces -l zarf.dev/agent -o name
        kubectl get secrets -A -l app.kubernetes.io/managed-by=zarf -o name");
    assert_eq!(left.ok().stdout, "");
    assert!(it.get("configmap web").is_object() && it.get("secret own").is_object());
    it.sh("kubectl -n $NS run plain --image $IMAGE; kubectl -n $NS wait --for condition=Ready pod/plain --timeout 2m").ok();

    it.sh("davit destroy -c --remove-components").ok().says("has no Secret zarf/zarf-state");
    assert!(it.get("configmap web").is_null());
}

#[test]
fn an_appliance_is_taken_away_by_its_scripts() {
    // Only for the right to mount: the scripts lie in an `/opt` that this command alone sees.
    let it = &on_cluster!().sandbox;
    let cluster = cluster_with_state(it, json!({"zarfAppliance": true, "distro": "k3s"}));
    let privately =
        |script: &str| it.sh(&format!("unshare --mount sh -ec 'mount -t tmpfs none /opt; {script}'"));
    privately("davit destroy -c").fails("cannot look for clean-up scripts in /opt/zarf");
    it.write("zarf-clean-it.sh", "#!/bin/sh\ntouch cleaned");
    let done =
        privately("install -D zarf-clean-it.sh /opt/zarf/zarf-clean-it.sh; davit destroy -c; ls /opt/zarf")
            .ok();
    assert!(done.stdout.is_empty() && it.has("cleaned"));
    assert!(cluster.requests().iter().all(|request| request.starts_with("get ")));
}
