image: "###ZARF_CONST_GITEA_IMAGE###"
# A block takes any character that a password may hold.
admin:
  name: "###ZARF_GIT_PUSH###"
  password: |-
    ###ZARF_GIT_AUTH_PUSH###
isRegistrationClosed: ###ZARF_VAR_GIT_SERVER_DISABLE_REGISTRATION###
claim:
  existing: "###ZARF_VAR_GIT_SERVER_EXISTING_PVC###"
  storageClass: "###ZARF_STORAGE_CLASS###"
  size: "###ZARF_VAR_GIT_SERVER_PVC_SIZE###"
  accessMode: "###ZARF_VAR_GIT_SERVER_PVC_ACCESS_MODE###"
resources:
  requests: {cpu: "###ZARF_VAR_GIT_SERVER_CPU_REQ###", memory: "###ZARF_VAR_GIT_SERVER_MEM_REQ###"}
  limits: {cpu: "###ZARF_VAR_GIT_SERVER_CPU_LIMIT###", memory: "###ZARF_VAR_GIT_SERVER_MEM_LIMIT###"}
pod:
  affinity:
    ###ZARF_VAR_GIT_SERVER_AFFINITY###
  tolerations:
    ###ZARF_VAR_GIT_SERVER_TOLERATIONS###
  nodeSelector:
    ###ZARF_VAR_GIT_SERVER_NODE_SELECTOR###
  securityContext:
    runAsUser: ###ZARF_VAR_GIT_SERVER_SECURITY_CONTEXT_RUN_AS_USER###
    runAsGroup: ###ZARF_VAR_GIT_SERVER_SECURITY_CONTEXT_RUN_AS_GROUP###
    fsGroup: ###ZARF_VAR_GIT_SERVER_SECURITY_CONTEXT_FS_GROUP###
    runAsNonRoot: true
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile: {type: RuntimeDefault}
