# The last pod holds the only copy of the image that its successor needs.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{ include "metadata" . }}
spec:
  minAvailable: 1
  selector: {matchLabels: {{ include "selector" . }}}
{{- if .Values.replicas.scale }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {{ include "metadata" . }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ .Release.Name }}}
  {{- if .Values.replicas.followNodes }}
  {{- $nodes := (lookup "v1" "Node" "" "").items | default list | len | max 1 }}
  minReplicas: {{ $nodes }}
  maxReplicas: {{ add $nodes 4 }}
  {{- else }}
  minReplicas: {{ .Values.replicas.fewest }}
  maxReplicas: {{ max .Values.replicas.fewest .Values.replicas.most }}
  {{- end }}
  metrics:
    - type: Resource
      resource: {name: cpu, target: {type: Utilization, averageUtilization: {{ .Values.replicas.cpuPercent }}}}
  # A push is a short burst, which should not start a crowd of pods.
  behavior:
    scaleUp: {stabilizationWindowSeconds: 30, policies: [{type: Pods, value: 1, periodSeconds: 60}]}
    scaleDown: {policies: [{type: Pods, value: 1, periodSeconds: 60}]}
{{- end }}
