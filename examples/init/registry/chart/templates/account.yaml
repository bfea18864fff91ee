{{- if .Values.serviceAccount.create }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "account" . | quote }}
  annotations: {{ .Values.serviceAccount.annotations | default dict | toJson }}
{{- end }}
