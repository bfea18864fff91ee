{{- if and .Values.claim.enabled (not .Values.claim.existing) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {{ include "metadata" . }}
spec:
  accessModes: [{{ .Values.claim.accessMode }}]
  resources: {requests: {storage: {{ quote .Values.claim.size }}}}
  {{- with .Values.claim.storageClass }}
  storageClassName: {{ eq . "-" | ternary "" . | quote }}
  {{- end }}
{{- end }}
