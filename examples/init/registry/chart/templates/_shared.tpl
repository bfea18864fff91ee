{{- define "selector" -}}
{app: docker-registry, release: {{ .Release.Name }}}
{{- end }}

{{- define "metadata" -}}
{name: {{ .Release.Name }}, labels: {{ include "selector" . }}}
{{- end }}

{{- define "account" -}}
{{ .Values.serviceAccount.name | default (ternary .Release.Name "default" .Values.serviceAccount.create) }}
{{- end }}
