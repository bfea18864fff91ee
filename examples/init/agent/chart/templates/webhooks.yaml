{{- $ignored := dict "key" "zarf.dev/agent" "operator" "In" "values" (list "skip" "ignore") }}
{{- $notIgnored := merge (dict "operator" "NotIn") $ignored }}
{{- $labelled := merge (dict "values" (list "mutate")) $ignored }}
{{- $scopes := list (dict "suffix" "" "object" $notIgnored) }}
{{- if ne .Values.policy "labeled" }}
  {{- /* An ignored namespace must work while the agent is down, except for objects that ask for it. */}}
  {{- $scopes = list
    (dict "suffix" "" "namespace" $notIgnored "object" $notIgnored)
    (dict "suffix" "-labelled" "namespace" $ignored "object" $labelled) }}
{{- end }}
{{- $exclusions := .Values.exclusions | default list }}
{{- range without $exclusions "argocd" "flux" }}
  {{- fail (print "AGENT_MUTATION_EXCLUSIONS takes argocd and flux, not " .) }}
{{- end }}
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: zarf
  annotations: {{ .Values.webhookAnnotations | default dict | toJson }}
webhooks:
  {{- range $hook := .Values.hooks }}
  {{- if not (has (splitList "-" $hook.name | first) $exclusions) }}
  {{- range $scopes }}
  - name: agent-{{ $hook.name }}{{ .suffix }}.zarf.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    timeoutSeconds: 20
    clientConfig:
      service: {name: agent-hook, namespace: {{ $.Release.Namespace }}, path: /mutate/{{ $hook.path }}}
      caBundle: "###ZARF_AGENT_CA###"
    rules:
      - operations: [CREATE, UPDATE]
        apiGroups: [{{ quote $hook.group }}]
        apiVersions: ["*"]
        resources: {{ toJson $hook.resources }}
    namespaceSelector:
      matchExpressions:
        - {key: kubernetes.io/metadata.name, operator: NotIn, values: [kube-system]}
        {{- with .namespace }}
        - {{ toJson . }}
        {{- end }}
    objectSelector:
      matchExpressions: {{ list .object $hook.only | compact | toJson }}
  {{- end }}
  {{- end }}
  {{- end }}
