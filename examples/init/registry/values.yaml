image: "###ZARF_REGISTRY###/###ZARF_CONST_REGISTRY_IMAGE###:###ZARF_CONST_REGISTRY_IMAGE_TAG###"
nodePort: ###ZARF_NODEPORT###
usesMutualTls: ###ZARF_REGISTRY_MTLS_ENABLED###
proxy:
  enabled: ###ZARF_REGISTRY_PROXY###
  port: ###ZARF_REGISTRY_PORT###
  image: "###ZARF_SEED_REGISTRY###/###ZARF_CONST_PROXY_IMAGE###:###ZARF_CONST_PROXY_IMAGE_TAG###"
  registryImage: "###ZARF_SEED_REGISTRY###/###ZARF_CONST_REGISTRY_IMAGE###:###ZARF_CONST_REGISTRY_IMAGE_TAG###"
  architecture: "###ZARF_CONST_ARCHITECTURE###"
  hostNetwork: ###ZARF_VAR_HOST_NETWORK_PROXY###
  ipv6Only: ###ZARF_IPV6_ONLY###
  tolerations:
    ###ZARF_VAR_PROXY_TOLERATIONS###
  injector:
    image: "###ZARF_INJECTOR_IMAGE###"
    port: ###ZARF_INJECTOR_HOSTPORT###
    chunks: ###ZARF_INJECTOR_PAYLOAD_CONFIGMAPS###
    sha256: "###ZARF_INJECTOR_SHASUM###"
secrets:
  htpasswd: "###ZARF_HTPASSWD###"
  http: "###ZARF_REGISTRY_SECRET###"
claim:
  enabled: ###ZARF_VAR_REGISTRY_PVC_ENABLED###
  existing: "###ZARF_VAR_REGISTRY_EXISTING_PVC###"
  storageClass: "###ZARF_STORAGE_CLASS###"
  size: "###ZARF_VAR_REGISTRY_PVC_SIZE###"
  accessMode: "###ZARF_VAR_REGISTRY_PVC_ACCESS_MODE###"
resources:
  requests: {cpu: "###ZARF_VAR_REGISTRY_CPU_REQ###", memory: "###ZARF_VAR_REGISTRY_MEM_REQ###"}
  limits: {cpu: "###ZARF_VAR_REGISTRY_CPU_LIMIT###", memory: "###ZARF_VAR_REGISTRY_MEM_LIMIT###"}
replicas:
  scale: ###ZARF_VAR_REGISTRY_HPA_ENABLE###
  fewest: ###ZARF_VAR_REGISTRY_HPA_MIN###
  most: ###ZARF_VAR_REGISTRY_HPA_MAX###
  followNodes: ###ZARF_VAR_REGISTRY_HPA_AUTO_SIZE###
  cpuPercent: ###ZARF_VAR_REGISTRY_HPA_TARGET_CPU###
hasAffinity: ###ZARF_VAR_REGISTRY_AFFINITY_ENABLE###
affinity:
  ###ZARF_VAR_REGISTRY_AFFINITY_CUSTOM###
tolerations:
  ###ZARF_VAR_REGISTRY_TOLERATIONS###
nodeSelector:
  ###ZARF_VAR_REGISTRY_NODE_SELECTOR###
caBundle: |
  ###ZARF_VAR_REGISTRY_CA_BUNDLE###
env:
  ###ZARF_VAR_REGISTRY_EXTRA_ENVS###
traceExporter: "###ZARF_VAR_REGISTRY_OTEL_EXPORTER###"
serviceAccount:
  create: ###ZARF_VAR_REGISTRY_CREATE_SERVICE_ACCOUNT###
  name: "###ZARF_VAR_REGISTRY_SERVICE_ACCOUNT_NAME###"
  annotations:
    ###ZARF_VAR_REGISTRY_SERVICE_ACCOUNT_ANNOTATIONS###
securityContext:
  runAsUser: ###ZARF_VAR_REGISTRY_SECURITY_CONTEXT_RUN_AS_USER###
  runAsGroup: ###ZARF_VAR_REGISTRY_SECURITY_CONTEXT_RUN_AS_GROUP###
  fsGroup: ###ZARF_VAR_REGISTRY_SECURITY_CONTEXT_FS_GROUP###
  runAsNonRoot: true
  # The default would visit every blob at each start.
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
