{{- define "selector" -}}
{app: docker-registry, release: {{ .Release.Name }}}
{{- end }}

{{- /* Zarf gives the pull secret only to a namespace that an object names. */}}
{{- define "metadata" -}}
{name: {{ .Release.Name }}, namespace: {{ .Release.Namespace }}, labels: {{ include "selector" . }}}
{{- end }}

{{- define "account" -}}
{{ .Values.serviceAccount.name | default (ternary .Release.Name "default" .Values.serviceAccount.create) }}
{{- end }}

{{- /* A pod reads its certificates when it starts, so it is replaced when they change. */}}
{{- define "certificates" -}}
{{ (lookup "v1" "Secret" "zarf" .).data | toJson | sha256sum | quote }}
{{- end }}
