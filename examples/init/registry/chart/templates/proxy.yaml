{{- /* In proxy mode, each node has an injector and a proxy on its loopback address. */}}
{{- with .Values.proxy }}
{{- if .enabled }}
{{- /* IPv6 cannot redirect a host port on loopback, so there the pods share the node's network. */}}
{{- $onHost := or .hostNetwork .ipv6Only }}
{{- $loopback := ternary "::1" "127.0.0.1" .ipv6Only }}
{{- $listenOn := ternary (ternary "[::1]" "127.0.0.1" .ipv6Only) "0.0.0.0" $onHost }}
{{- $injectorPort := int .injector.port }}
{{- $proxyPort := int .port }}
{{- $files := list (dict "configMap" (dict "name" "rust-binary")) }}
{{- range until (int .injector.chunks) }}
{{- $files = append $files (dict "configMap" (dict "name" (printf "zarf-payload-%03d" .))) }}
{{- end }}
{{- $injector := dict "name" "zarf-injector" "app" "zarf-daemonset-injector" "container" "injector" "port" $injectorPort
  "image" .injector.image
  "command" (list "/zarf-init/zarf-injector" .injector.sha256 (printf "%s:%d" $listenOn $injectorPort))
  "folder" "/zarf-init"
  "mounts" (list (dict "name" "init" "mountPath" "/zarf-init") (dict "name" "seed" "mountPath" "/zarf-seed"))
  "volumes" (list (dict "name" "init" "projected" (dict "defaultMode" 365 "sources" $files)) (dict "name" "seed" "emptyDir" dict)) }}
{{- $proxy := dict "name" "zarf-registry-proxy" "app" "zarf-registry-proxy" "container" "zarf-registry-proxy" "port" $proxyPort
  "image" .image
  "command" (list "/registry-proxy" (printf "%s:%d" $listenOn $proxyPort) "/certs/client")
  "folder" "/"
  "mounts" (list (dict "name" "proxy-certs" "mountPath" "/certs/client"))
  "volumes" (list (dict "name" "proxy-certs" "secret" (dict "secretName" "zarf-registry-client-tls")))
  "certificates" "zarf-registry-client-tls" }}
{{- range list $injector $proxy }}
---
apiVersion: apps/v1
kind: DaemonSet
metadata: {name: {{ .name }}}
spec:
  selector: {matchLabels: {app: {{ .app }}}}
  template:
    metadata:
      labels: {app: {{ .app }}, zarf.dev/agent: ignore}
      {{- with .certificates }}
      annotations:
        checksum/tls-secret: {{ include "certificates" . }}
      {{- end }}
    spec:
      priorityClassName: system-node-critical
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 1
      nodeSelector: {kubernetes.io/arch: {{ quote $.Values.proxy.architecture }}}
      {{- with $.Values.proxy.tolerations }}
      tolerations: {{ toJson . }}
      {{- end }}
      {{- if $onHost }}
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      {{- end }}
      securityContext: {runAsNonRoot: true, runAsUser: 1000, runAsGroup: 2000, fsGroup: 2000, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: {{ .container }}
          image: {{ quote .image }}
          imagePullPolicy: IfNotPresent
          workingDir: {{ .folder }}
          command: {{ toJson .command }}
          ports:
            - containerPort: {{ .port }}
              {{- if not $onHost }}
              hostPort: {{ .port }}
              hostIP: 127.0.0.1
              {{- end }}
          readinessProbe:
            periodSeconds: 2
            tcpSocket:
              port: {{ .port }}
              {{- if $onHost }}
              host: {{ quote $loopback }}
              {{- end }}
          resources: {requests: {cpu: 10m, memory: 16Mi}, limits: {memory: 256Mi}}
          securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts: {{ toJson .mounts }}
      volumes: {{ toJson .volumes }}
{{- end }}
{{- end }}
{{- end }}
