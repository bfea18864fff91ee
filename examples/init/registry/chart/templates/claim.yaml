{{- $metadata := include "metadata" . | fromYaml }}
{{- if and .Values.claim.enabled (eq $metadata.name (.Values.claim.existing | default $metadata.name)) }}
apiVersion: v1
kind: PersistentVolumeClaim
# The images must outlive a change of settings.
metadata: {{ set $metadata "annotations" (dict "helm.sh/resource-policy" "keep") | toJson }}
spec:
  accessModes: [{{ .Values.claim.accessMode }}]
  resources: {requests: {storage: {{ quote .Values.claim.size }}}}
  {{- with .Values.claim.storageClass }}
  storageClassName: {{ eq . "-" | ternary "" . | quote }}
  {{- end }}
{{- end }}
