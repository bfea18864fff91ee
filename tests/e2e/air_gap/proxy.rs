//! Both modes of the registry on a cluster with two nodes, and the certificates of proxy mode.

use serde_json::Value;

use super::images::web_image;
use crate::support::cluster::{OnCluster, on_cluster};

const ON_EACH_NODE: &str = "apiVersion: apps/v1
kind: DaemonSet
metadata: {name: web}
spec:
  selector: {matchLabels: {app: web}}
  updateStrategy: {rollingUpdate: {maxUnavailable: 2}}
  template:
    metadata: {labels: {app: web}}
    spec:
      terminationGracePeriodSeconds: 0
      containers: [{name: web, image: 'a.test/$NS/web:1', imagePullPolicy: Always}]
";

/// Deploys a new image, and checks that a pod on each node has pulled it from `registry`.
#[track_caller]
fn deploy_to_both_nodes(it: &OnCluster, page: &str, registry: &str) {
    let archive = web_image(it, page);
    let pods = ON_EACH_NODE.replace(
        "{labels: {app: web}}",
        &format!("{{labels: {{app: web, page: {page}}}}}"),
    );
    it.write("web.yaml", &pods);
    it.component(&format!(
        "imageArchives: [{{path: {archive}, images: [a.test/$NS/web:1]}}], manifests: [{{name: web, namespace: $NS, files: [web.yaml]}}]"
    ));
    it.ship("--timeout 2m").ok().never("warning");
    let mut nodes = vec![];
    for pod in it.get(&format!("pods -l page={page}"))["items"]
        .as_array()
        .unwrap()
    {
        let image = pod["spec"]["containers"][0]["image"].as_str().unwrap();
        assert!(image.starts_with(registry), "{image}");
        let name = pod["metadata"]["name"].as_str().unwrap();
        let served = it.sh(&format!(
            "kubectl -n $NS exec {name} -- /busybox cat /www/index.html"
        ));
        assert_eq!(served.ok().stdout, page);
        nodes.push(pod["spec"]["nodeName"].as_str().unwrap().to_owned());
    }
    nodes.sort();
    assert_eq!(nodes, ["node", "second"]);
}

fn client_certificate(it: &OnCluster, namespace: &str) -> Value {
    it.json(&format!(
        "kubectl -n {namespace} get secret zarf-registry-client-tls -o 'jsonpath={{.data}}'"
    ))
}

/// Replaces the certificates with RSA ones in Zarf's form that have `days` left of their 300.
fn install_aged_certificates(it: &OnCluster, days: i32) {
    it.write(
        "ca.cnf",
        "[ca]\ndefault_ca=it\n[it]\ndatabase=index\nnew_certs_dir=.\nrand_serial=yes\ndefault_md=sha256\npolicy=any\n\
         copy_extensions=copy\nunique_subject=no\n[any]\ncommonName=supplied\n",
    );
    it.sh(&format!(
        r#"at() {{ date -u -d "$1 days" +%Y%m%d%H%M%SZ; }}; : >index
        openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=authority -keyout ca.key -out ca.crt
        for side in server client; do
            openssl genrsa -traditional -out tls.key 2048
            openssl req -new -key tls.key -subj /CN=$side -addext subjectAltName=DNS:zarf-docker-registry,IP:127.0.0.1 |
                openssl ca -batch -notext -config ca.cnf -cert ca.crt -keyfile ca.key -in /dev/stdin -out tls.crt \
                    -startdate $(at {}) -enddate $(at {days})
            kubectl -n zarf create secret generic zarf-registry-$side-tls --type kubernetes.io/tls --from-file ca.crt,tls.crt,tls.key \
                --dry-run=client -o yaml | kubectl apply --server-side --force-conflicts --field-manager zarf -f -
        done"#,
        days - 300
    ))
    .ok();
}

#[test]
fn two_nodes_pull_from_the_node_port_and_then_through_their_proxies() {
    let it = on_cluster!(own, two_nodes);
    it.init("").ok();
    deploy_to_both_nodes(&it, "first", "127.0.0.1:31999/");

    it.init("--registry-mode=proxy --registry-port 5000")
        .fails("its port cannot change");
    it.init("--registry-mode=proxy --set-variables HOST_NETWORK_PROXY=true")
        .ok();
    assert_eq!(it.state()["registryInfo"]["registryMode"], "proxy");
    assert_eq!(
        it.get("service zarf-docker-registry -n zarf")["spec"]["type"],
        "ClusterIP"
    );
    deploy_to_both_nodes(&it, "second", "127.0.0.1:31999/");

    // An upgrade to another registry fails. The injectors must start from the earlier payload.
    let injector = it.state()["injectorInfo"].take();
    it.sh(
        "davit tools download-init -o next --skip-sbom --registry-program $(command -v registry)
        davit init next/* --confirm --timeout 10s --set-variables 'REGISTRY_NODE_SELECTOR=absent: node'",
    )
    .fails("giving the injectors their earlier images again");
    it.sh("kubectl -n zarf rollout restart daemonset/zarf-injector
        kubectl -n zarf rollout status daemonset/zarf-injector --timeout 2m")
        .ok();
    assert_eq!(it.state()["injectorInfo"], injector);
    it.init("--set-variables REGISTRY_NODE_SELECTOR=")
        .ok()
        .says("the last `init` did not finish")
        .says("set it again: HOST_NETWORK_PROXY\n");
}

#[test]
fn without_node_ports_on_loopback_only_proxy_mode_works() {
    let it = on_cluster!(own, two_nodes, no_loopback_ports);
    it.init("")
        .fails("a node cannot pull from a node port")
        .says("--registry-mode=proxy");
    assert_eq!(
        it.sh("helm list -Aq; kubectl -n zarf get pods,services -o name")
            .ok()
            .stdout,
        ""
    );

    it.init("--registry-mode=proxy").ok().never("warning");
    let registry = it.state()["registryInfo"].take();
    assert_eq!(
        [&registry["address"], &registry["mtlsStrategy"]],
        ["127.0.0.1:5000", "zarf-managed"]
    );
    deploy_to_both_nodes(&it, "first", "127.0.0.1:5000/");
    it.init("--registry-mode=nodeport")
        .fails("it must stay in proxy mode");

    // A later init keeps the mode, and renews certificates that are past the middle of their life.
    install_aged_certificates(&it, -1);
    it.deploy("")
        .fails("the registry's certificates have expired");
    install_aged_certificates(&it, 200);
    let young = client_certificate(&it, "zarf");
    it.init("").ok();
    assert_eq!(client_certificate(&it, "zarf"), young);
    deploy_to_both_nodes(&it, "second", "127.0.0.1:5000/");
    install_aged_certificates(&it, 100);
    let old = client_certificate(&it, "zarf");
    it.init("").ok();
    let renewed = client_certificate(&it, "zarf");
    assert!(renewed != old && renewed == client_certificate(&it, "$NS"));

    it.sh("davit tools update-creds registry --confirm").ok();
    let updated = client_certificate(&it, "zarf");
    assert!(updated != renewed && updated == client_certificate(&it, "$NS"));
    assert_ne!(
        it.state()["registryInfo"]["pullPassword"],
        registry["pullPassword"]
    );
    it.sh("davit tools registry copy 127.0.0.1:5000/$NS/web:1 127.0.0.1:5000/unused:1")
        .ok();
    deploy_to_both_nodes(&it, "third", "127.0.0.1:5000/");

    assert!(
        it.sh("davit tools registry catalog")
            .ok()
            .stdout
            .contains("unused")
    );
    it.sh("davit tools registry prune --confirm").ok();
    it.sh("davit tools registry digest 127.0.0.1:5000/unused:1")
        .fails("unused");
    it.sh("davit tools registry digest 127.0.0.1:5000/$NS/web:1; davit destroy --confirm --remove-components").ok();
    assert!(it.get("namespace zarf").is_null());
}
