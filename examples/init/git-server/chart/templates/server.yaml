{{- $selector := dict "app.kubernetes.io/name" "gitea" "app.kubernetes.io/instance" .Release.Name | toJson }}
{{- $ownClaim := print "data-" .Release.Name "-0" }}
{{- $claim := .Values.claim.existing | default $ownClaim }}
{{- define "container" -}}
image: {{ quote .Values.image }}
imagePullPolicy: IfNotPresent
resources: {{ toJson .Values.resources }}
securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
volumeMounts: [{name: data, mountPath: /data}, {name: temp, mountPath: /tmp}]
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata: {name: {{ .Release.Name }}}
spec:
  # SQLite and the queues have room for one process.
  replicas: 1
  strategy: {type: Recreate}
  selector: {matchLabels: {{ $selector }}}
  template:
    metadata:
      labels: {{ $selector }}
      annotations:
        checksum/settings: {{ include (print .Template.BasePath "/settings.yaml") . | sha256sum | quote }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      {{- range $key, $value := .Values.pod }}
      {{- if $value }}
      {{ $key }}: {{ toJson $value }}
      {{- end }}
      {{- end }}
      initContainers:
        - name: prepare
          {{- include "container" . | nindent 10 }}
          # Kubernetes would expand $(NAME), and takes $$ for $.
          command: [sh, -c, {{ .Files.Get "prepare.sh" | replace "$" "$$" | toJson }}]
          envFrom:
            - configMapRef: {name: {{ .Release.Name }}-settings}
            - secretRef: {name: {{ .Release.Name }}-admin}
      containers:
        - name: gitea
          {{- include "container" . | nindent 10 }}
          envFrom:
            - configMapRef: {name: {{ .Release.Name }}-settings}
          ports: [{name: http, containerPort: 3000}]
          readinessProbe: {httpGet: {path: /api/healthz, port: 3000}, periodSeconds: 2, timeoutSeconds: 5}
          livenessProbe: {tcpSocket: {port: 3000}, failureThreshold: 30}
      volumes:
        - {name: data, persistentVolumeClaim: {claimName: {{ quote $claim }}}}
        - {name: temp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata: {name: {{ .Release.Name }}-http}
spec:
  # As Zarf's is, for this cannot change in an upgrade.
  clusterIP: None
  selector: {{ $selector }}
  ports: [{name: http, port: 3000}]
{{- if eq $claim $ownClaim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ $claim }}
  annotations: {helm.sh/resource-policy: keep}
spec:
  accessModes: [{{ .Values.claim.accessMode }}]
  resources: {requests: {storage: {{ quote .Values.claim.size }}}}
  {{- with .Values.claim.storageClass }}
  storageClassName: {{ eq . "-" | ternary "" . | quote }}
  {{- end }}
{{- end }}
