{{- define "config" -}}
version: "0.1"
log:
  level: warn
  accesslog: {disabled: true}
http:
  addr: ":5000"
  secret: {{ required "the registry needs a secret to sign uploads with" .Values.secrets.http | quote }}
  headers: {X-Content-Type-Options: [nosniff]}
  {{- if .Values.usesMutualTls }}
  # A client on a node speaks plain HTTP to the proxy, and must not be sent on to https.
  relativeurls: true
  tls:
    certificate: /certs/server/tls.crt
    key: /certs/server/tls.key
    clientcas: [/certs/server/ca.crt]
    # As in Zarf, a browser behind `davit connect` needs no certificate. Every request still needs a login.
    clientauth: verify-client-cert-if-given
  {{- end }}
auth:
  htpasswd: {realm: registry, path: /etc/docker/registry/htpasswd}
# There is no descriptor cache, since one replica's would not learn of another's deletes.
storage:
  delete: {enabled: true}
  {{- if .Values.claim.enabled }}
  filesystem: {rootdirectory: /var/lib/registry}
  {{- else if not (regexMatch `"REGISTRY_STORAGE(_(S3|AZURE|GCS|FILESYSTEM)\w*)?"` (toJson .Values.env)) }}
  {{- fail "with REGISTRY_PVC_ENABLED=false, REGISTRY_EXTRA_ENVS must set up other storage, such as REGISTRY_STORAGE_S3_BUCKET" }}
  {{- end }}
{{- end -}}

apiVersion: v1
kind: Secret
metadata: {name: {{ .Release.Name }}-secret, labels: {{ include "selector" . }}}
data:
  configData: {{ include "config" . | b64enc }}
  htpasswd: {{ .Values.secrets.htpasswd | b64enc }}
{{- if trim .Values.caBundle }}
---
apiVersion: v1
kind: ConfigMap
metadata: {name: {{ .Release.Name }}-ca-bundle, labels: {{ include "selector" . }}}
data:
  ca-certificates.crt: {{ toJson .Values.caBundle }}
{{- end }}
