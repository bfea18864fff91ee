//! `--kubeconfig` and `--kube-context`.

use crate::support::cluster::on_cluster;

#[test]
fn the_chosen_cluster_gets_the_package_and_its_actions() {
    let it = on_cluster!();
    it.write(
        "map.yaml",
        "{apiVersion: v1, kind: ConfigMap, metadata: {name: web}}",
    );
    it.component(
        "manifests: [{name: web, namespace: $NS, files: [map.yaml]}], actions: {onDeploy: {after: [
            {cmd: kubectl -n $NS label configmap web real=yes, dir: /},
            {cmd: ./zarf --builtin-tools tools kubectl -n $NS label configmap web own=yes}]}}",
    );
    it.sandbox.create("").ok();
    it.sh("cp $KUBECONFIG two; export KUBECONFIG=two
        kubectl config set-cluster dead --server https://127.0.0.1:1
        kubectl config set-context dead --cluster dead --user admin; kubectl config use-context dead")
        .ok();
    let written = it.sandbox.read("two");
    let davit = |words: &str| {
        it.sh(&format!(
            "unset KUBECONFIG; exec davit --retries 1 --kubeconfig two {words}"
        ))
    };

    davit("tools wait-for resource namespace default --timeout 1s").fails("127.0.0.1:1");
    davit("--kube-context other package list").fails("other");
    davit("--kube-context test package deploy zarf-package-* --confirm").ok();
    let labels = &it.get("configmap web")["metadata"]["labels"];
    assert_eq!([&labels["real"], &labels["own"]], ["yes", "yes"]);
    for tool in ["kubectl get namespace default", "helm list"] {
        davit(&format!("--builtin-tools tools {tool}")).fails("127.0.0.1:1");
        davit(&format!("--builtin-tools --kube-context test tools {tool}")).ok();
    }
    davit("package remove $NS --confirm --kube-context test").ok();
    assert!(it.get("configmap web").is_null());
    assert_eq!(it.sandbox.read("two"), written);
    assert_eq!(it.sandbox.list("../tmp"), [""; 0]);
    it.sh("exec davit --kubeconfig absent package list")
        .fails("there is no file absent");
}
