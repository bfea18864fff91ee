# Where development tools look for a cluster's registry, by KEP-1755.
apiVersion: v1
kind: ConfigMap
metadata: {name: local-registry-hosting, namespace: kube-public}
data:
  localRegistryHosting.v1: |
    host: "###ZARF_REGISTRY###"
