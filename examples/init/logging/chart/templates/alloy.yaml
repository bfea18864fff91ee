apiVersion: v1
kind: ServiceAccount
metadata: {name: zarf-alloy}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: zarf-alloy}
rules:
  - {apiGroups: [""], resources: [namespaces, pods, pods/log], verbs: [get, list, watch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: zarf-alloy}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: zarf-alloy}
subjects: [{kind: ServiceAccount, name: zarf-alloy, namespace: {{ .Release.Namespace }}}]
