apiVersion: v1
kind: ServiceAccount
metadata: {name: zarf}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {name: zarf-agent}
rules:
  - {apiGroups: [""], resources: [secrets], resourceNames: [zarf-state, zarf-registry-client-tls], verbs: [get, list, watch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: zarf-agent-binding}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: zarf-agent}
subjects: [{kind: ServiceAccount, name: zarf, namespace: {{ .Release.Namespace }}}]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: service-viewer}
rules:
  - {apiGroups: [""], resources: [namespaces, services], verbs: [get, list, watch]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: service-viewer-binding}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: service-viewer}
subjects: [{kind: ServiceAccount, name: zarf, namespace: {{ .Release.Namespace }}}]
