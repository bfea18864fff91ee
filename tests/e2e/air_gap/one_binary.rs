//! The whole way across the gap with no other program than davit, `sh` and `cat`.

use super::download_init::start_hub;
use super::images::{WEB, web_image};
use crate::support::cluster::on_cluster;

const BARE: &str = r#"PATH=$PWD/bin"#;

const ACTIONS: &str = r#"actions:
      onDeploy:
        before:
          - cmd: ./zarf tools kubectl create namespace $NS --dry-run=client -o yaml | ./zarf tools kubectl apply -f -
          - cmd: |
              cat <<EOF | ./zarf tools yq '.data.made = "by " + strenv(ZARF_VAR_WHO)' | ./zarf tools kubectl -n $NS apply -f -
              {apiVersion: v1, kind: ConfigMap, metadata: {name: note}}
              EOF
        after:
          - cmd: ./zarf tools kubectl -n $NS rollout status deployment/my-web --timeout 2m
          - cmd: ./zarf tools kubectl -n $NS exec deploy/my-web -- /busybox cat /www/index.html
            setVariables: [{name: PAGE}]
          - cmd: ./zarf tools kubectl -n $NS annotate configmap note page="$ZARF_VAR_PAGE"
      onRemove:
        after:
          - cmd: ./zarf tools kubectl -n $NS delete configmap note"#;

#[test]
fn one_binary_makes_the_init_package_initialises_deploys_and_removes() {
    let it = on_cluster!(own);
    let hub = start_hub();
    web_image(&it, "welcome");
    it.write("base/web.yaml", WEB);
    it.write(
        "base/kustomization.yaml",
        "namePrefix: my-\nresources: [web.yaml]",
    );
    it.define(&format!(
        "variables: [{{name: WHO, default: yq}}]
components:
  - name: one
    required: true
    imageArchives: [{{path: image.tar, images: [a.test/$NS/web:1]}}]
    manifests: [{{name: web, namespace: $NS, kustomizations: [base]}}]
    {ACTIONS}"
    ));
    it.sandbox
        .sh("mkdir bin; for name in davit sh cat; do ln -s $(command -v $name) bin; done")
        .ok();
    it.sandbox
        .sh(&format!(
            "{BARE}; davit tools download-init --skip-sbom --registry-override docker.io={hub}; davit package create --confirm"
        ))
        .ok();
    drop(hub);

    let bare = |script: &str| it.sh(&format!("{BARE}; {script}")).ok();
    bare("davit init --confirm --timeout 3m").never("warning");
    bare("davit package deploy zarf-package-* --confirm --timeout 2m");
    let note = it.get("configmap note");
    assert_eq!(note["data"]["made"], "by yq");
    assert_eq!(note["metadata"]["annotations"]["page"], "welcome");
    assert_eq!(bare("davit tools helm list -q").stdout.lines().count(), 1);

    bare("davit package remove $NS --confirm");
    assert!(it.get("configmap note").is_null() && it.get("deployment my-web").is_null());
}
