{{- range $name, $_ := .Values.servers }}
{{- $file := base .config }}
{{- $config := tpl ($.Files.Get (print "config/" $file)) $ }}
---
apiVersion: v1
kind: ConfigMap
metadata: {name: zarf-{{ $name }}}
data:
  {{ $file }}: {{ toJson $config }}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: zarf-{{ $name }}}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector: {matchLabels: {app: zarf-{{ $name }}}}
  template:
    metadata:
      labels: {app: zarf-{{ $name }}}
      annotations: {checksum/config: {{ sha256sum $config | quote }}}
    spec:
      {{- if eq $name "alloy" }}
      serviceAccountName: zarf-alloy
      {{- else }}
      automountServiceAccountToken: false
      {{- end }}
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: {{ .user }}
        runAsGroup: {{ .user }}
        fsGroup: {{ .user }}
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: {{ $name }}
          image: {{ get $.Values.images $name | quote }}
          args: {{ .args | default list | toJson }}
          env: {{ .env | default list | toJson }}
          ports: [{containerPort: {{ .port }}}]
          readinessProbe: {httpGet: {path: {{ .ready }}, port: {{ .port }}}, periodSeconds: 2, timeoutSeconds: 5}
          resources: {requests: {cpu: 50m, memory: 128Mi}, limits: {memory: 1Gi}}
          securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: config, mountPath: {{ dir .config }}}
            - {name: data, mountPath: {{ .data }}}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: zarf-{{ $name }}}}
        - {name: scratch, emptyDir: {}}
        {{- if eq $name "loki" }}
        - {name: data, persistentVolumeClaim: {claimName: zarf-loki}}
        {{- else }}
        - {name: data, emptyDir: {}}
        {{- end }}
{{- end }}
