apiVersion: apps/v1
kind: Deployment
metadata: {{ include "metadata" . }}
spec:
  {{- if not .Values.replicas.scale }}
  replicas: {{ .Values.replicas.fewest }}
  {{- end }}
  selector: {matchLabels: {{ include "selector" . }}}
  # A new pod pulls its image from an old one, which must stay until then.
  strategy: {type: RollingUpdate, rollingUpdate: {maxUnavailable: 0, maxSurge: 100%}}
  template:
    metadata:
      labels: {app: docker-registry, release: {{ .Release.Name }}, zarf.dev/agent: ignore}
      annotations:
        checksum/secret: {{ include (print .Template.BasePath "/settings.yaml") . | sha256sum | quote }}
        {{- if .Values.usesMutualTls }}
        checksum/tls-secret: {{ include "certificates" "zarf-registry-server-tls" }}
        {{- end }}
    spec:
      priorityClassName: system-node-critical
      serviceAccountName: {{ include "account" . | quote }}
      automountServiceAccountToken: false
      # The registry reads every variable that starts with REGISTRY_ as a setting.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 2
      imagePullSecrets: [{name: private-registry}]
      securityContext: {{ toJson .Values.securityContext }}
      {{- with .Values.tolerations }}
      tolerations: {{ toJson . }}
      {{- end }}
      {{- with .Values.nodeSelector }}
      nodeSelector: {{ toJson . }}
      {{- end }}
      {{- if and .Values.hasAffinity .Values.affinity }}
      affinity: {{ toJson .Values.affinity }}
      {{- else if .Values.hasAffinity }}
      # Replicas stay together on a volume that only one node can mount.
      affinity:
        {{ eq .Values.claim.accessMode "ReadWriteMany" | ternary "podAntiAffinity" "podAffinity" }}:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector: {matchLabels: {{ include "selector" . }}}
      {{- end }}
      containers:
        - name: docker-registry
          # Behind the proxy, the image keeps coming from the injector, so that the registry does not depend on itself.
          image: {{ ternary .Values.proxy.registryImage .Values.image .Values.proxy.enabled | quote }}
          imagePullPolicy: IfNotPresent
          command: [/bin/registry, serve, /etc/docker/registry/config.yml]
          env:
            - {name: OTEL_TRACES_EXPORTER, value: {{ quote .Values.traceExporter }}}
            {{- range .Values.env }}
            - {{ toJson . }}
            {{- end }}
          ports: [{containerPort: 5000}]
          {{- if .Values.usesMutualTls }}
          # The kubelet has no client certificate, and Distribution 2.8 answers nobody without one.
          startupProbe: {tcpSocket: {port: 5000}, periodSeconds: 1, failureThreshold: 120}
          livenessProbe: {tcpSocket: {port: 5000}, periodSeconds: 30}
          {{- else }}
          readinessProbe: {httpGet: {path: /, port: 5000}, periodSeconds: 1, timeoutSeconds: 5, failureThreshold: 5}
          livenessProbe: {httpGet: {path: /, port: 5000}, timeoutSeconds: 5, failureThreshold: 6}
          {{- end }}
          resources: {{ toJson .Values.resources }}
          securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: config, mountPath: /etc/docker/registry}
            - {name: data, mountPath: /var/lib/registry}
            {{- if .Values.usesMutualTls }}
            - {name: server-certs, mountPath: /certs/server}
            {{- end }}
            {{- if trim .Values.caBundle }}
            - {name: ca-bundle, mountPath: /etc/ssl/certs}
            {{- end }}
      volumes:
        - name: config
          secret:
            secretName: {{ .Release.Name }}-secret
            items: [{key: configData, path: config.yml}, {key: htpasswd, path: htpasswd}]
        - name: data
          {{- if .Values.claim.enabled }}
          persistentVolumeClaim: {claimName: {{ .Values.claim.existing | default .Release.Name | quote }}}
          {{- else }}
          emptyDir: {sizeLimit: {{ quote .Values.claim.size }}}
          {{- end }}
        {{- if .Values.usesMutualTls }}
        - {name: server-certs, secret: {secretName: zarf-registry-server-tls}}
        {{- end }}
        {{- if trim .Values.caBundle }}
        - {name: ca-bundle, configMap: {name: {{ .Release.Name }}-ca-bundle}}
        {{- end }}
