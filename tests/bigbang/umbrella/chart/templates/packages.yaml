{{- range $name, $package := .Values.packages }}
{{- if $package.enabled }}
---
apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata: {name: {{ $name }}, namespace: {{ $.Release.Namespace }}}
spec:
  url: {{ $.Values.server }}/{{ $name }}.git
  ref: {{ toJson $package.ref }}
---
apiVersion: v1
kind: Secret
metadata: {name: {{ $name }}-values, namespace: {{ $.Release.Namespace }}}
stringData:
  defaults: |
    registry: {{ $.Values.registry }}
  overlays: |
    {{- toYaml ($package.values | default dict) | nindent 4 }}
---
apiVersion: helm.toolkit.fluxcd.io/v2
kind: HelmRelease
metadata: {name: {{ $name }}, namespace: {{ $.Release.Namespace }}}
spec:
  targetNamespace: {{ $name }}
  chart:
    spec:
      chart: ./chart
      sourceRef: {kind: {{ $package.sourceKind | default "GitRepository" }}, name: {{ $name }}}
  valuesFrom:
    - {kind: Secret, name: {{ $name }}-values, valuesKey: defaults}
    - {kind: Secret, name: {{ $name }}-values, valuesKey: overlays}
  dependsOn:
    {{- range $package.dependsOn }}
    - {name: {{ . }}, namespace: {{ $.Release.Namespace }}}
    {{- end }}
{{- end }}
{{- end }}
