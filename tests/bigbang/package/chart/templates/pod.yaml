apiVersion: v1
kind: Pod
metadata: {name: {{ .Release.Name }}}
spec:
  containers: [{name: main, image: "{{ .Values.registry }}/{{ .Release.Namespace }}:{{ .Values.tag }}"}]
