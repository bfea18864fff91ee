apiVersion: v1
kind: Service
metadata: {{ include "metadata" . }}
spec:
  type: NodePort
  ipFamilyPolicy: PreferDualStack
  selector: {{ include "selector" . }}
  ports: [{name: http-5000, port: 5000, protocol: TCP, nodePort: {{ .Values.nodePort }}}]
