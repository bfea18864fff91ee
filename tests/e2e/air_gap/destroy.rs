//! `davit destroy`.

use serde_json::json;

use crate::support::cluster::on_cluster;

#[test]
fn all_that_init_installed_goes_and_pods_start_without_it() {
    let it = on_cluster!(own, initialised);
    it.write(
        "web.yaml",
        "{apiVersion: v1, kind: ConfigMap, metadata: {name: web}}",
    );
    it.component("manifests: [{name: web, namespace: $NS, files: [web.yaml]}]");
    it.ship("").ok();
    // A webhook that no release owns any more must go too.
    it.sh("kubectl -n $NS get secret private-registry; kubectl -n $NS create secret generic own
        kubectl get mutatingwebhookconfiguration zarf -o json | sed 's/\"name\": \"zarf\",/\"name\": \"orphan\",/' | kubectl create -f -").ok();
    it.sh("davit destroy").fails("--confirm");
    it.sh("davit destroy --confirm=false").fails("--confirm");

    it.sh("davit destroy --confirm --timeout 3m")
        .ok()
        .says("uninstalling the release zarf/zarf-docker-registry")
        .says("PersistentVolumeClaim zarf/zarf-docker-registry will be deleted with its namespace")
        .never("is kept");
    let left = it.sh("kubectl get mutatingwebhookconfigurations -o name
        kubectl get namespace zarf --ignore-not-found -o name
        kubectl get namespaces -l zarf.dev/agent -o name
        kubectl get secrets -A -l app.kubernetes.io/managed-by=zarf -o name");
    assert_eq!(left.ok().stdout, "");
    assert!(it.get("configmap web").is_object() && it.get("secret own").is_object());
    it.sh("kubectl -n $NS run plain --image $IMAGE; kubectl -n $NS wait --for condition=Ready pod/plain --timeout 2m").ok();

    it.sh("davit destroy -c --remove-components")
        .ok()
        .says("has no Secret zarf/zarf-state");
    assert!(it.get("configmap web").is_null());

    // The package's namespace is still there, and a new `init` hides it from the agent.
    let agent_label = || it.get("namespace $NS")["metadata"]["labels"]["zarf.dev/agent"].take();
    it.init("")
        .ok()
        .says(&format!("earlier packages ({})", it.name))
        .says("--take-ownership");
    assert_eq!(agent_label(), "ignore");
    it.deploy("--take-ownership").ok();
    assert_eq!(agent_label(), "mutate");

    it.sh("davit package remove init --confirm")
        .ok()
        .says("to undo `init`, run `davit destroy`");
    it.sh("davit tools registry catalog")
        .fails("the cluster's registry is missing");
}

#[test]
fn an_appliance_is_taken_away_by_its_scripts() {
    let it = on_cluster!(alone);
    it.set_state(&json!({"zarfAppliance": true, "distro": "k3s"}));
    // The scripts lie in an `/opt` that this command alone sees.
    let privately = |script: &str| {
        it.sh(&format!(
            "unshare --mount sh -ec 'mount -t tmpfs none /opt; {script}'"
        ))
    };
    privately("davit destroy -c").fails("cannot look for clean-up scripts in /opt/zarf");
    it.write("zarf-clean-it.sh", "#!/bin/sh\ntouch cleaned");
    let done = privately(
        "install -D zarf-clean-it.sh /opt/zarf/zarf-clean-it.sh; davit destroy -c; ls /opt/zarf",
    )
    .ok();
    assert!(done.stdout.is_empty() && it.sandbox.has("cleaned"));
    assert_eq!(it.state()["distro"], "k3s");
}
