apiVersion: v1
kind: Secret
metadata: {name: agent-hook-tls}
type: kubernetes.io/tls
data:
  tls.crt: "###ZARF_AGENT_CRT###"
  tls.key: "###ZARF_AGENT_KEY###"
---
apiVersion: v1
kind: Service
metadata: {name: agent-hook}
spec:
  selector: {app: agent-hook}
  ports: [{port: 443, targetPort: 8443}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: agent-hook, labels: {app: agent-hook}}
spec:
  replicas: 2
  selector: {matchLabels: {app: agent-hook}}
  strategy: {type: RollingUpdate, rollingUpdate: {maxUnavailable: 0, maxSurge: 100%}}
  template:
    metadata:
      labels: {app: agent-hook, zarf.dev/agent: ignore}
      annotations:
        # Markers are filled in after rendering, too late for a hash. The certificate is public.
        checksum/certificate: "###ZARF_AGENT_CRT###"
    spec:
      priorityClassName: system-node-critical
      serviceAccountName: zarf
      terminationGracePeriodSeconds: 5
      imagePullSecrets: [{name: private-registry}]
      securityContext:
        {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, fsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
      {{- range $key, $value := .Values.placement }}
      {{- if $value }}
      {{ $key }}: {{ toJson $value }}
      {{- end }}
      {{- end }}
      containers:
        - name: server
          image: "###ZARF_REGISTRY###/###ZARF_CONST_AGENT_IMAGE###:###ZARF_CONST_AGENT_IMAGE_TAG###"
          imagePullPolicy: IfNotPresent
          command: [/davit, internal, agent]
          env:
            - {name: ZARF_AGENT_MUTATION_POLICY, value: {{ quote .Values.policy }}}
            - {name: HOME, value: /tmp}
          ports: [{containerPort: 8443}]
          readinessProbe: {httpGet: {scheme: HTTPS, port: 8443, path: /healthz}, periodSeconds: 1, timeoutSeconds: 5}
          livenessProbe: {httpGet: {scheme: HTTPS, port: 8443, path: /healthz}, timeoutSeconds: 5, failureThreshold: 6}
          # A CPU limit would stall answers that every new pod waits for.
          resources: {requests: {cpu: 100m, memory: 32Mi}, limits: {memory: 128Mi}}
          securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: tls-certs, mountPath: /etc/certs, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: tls-certs, secret: {secretName: agent-hook-tls}}
        - {name: scratch, emptyDir: {}}
