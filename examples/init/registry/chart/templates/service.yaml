apiVersion: v1
kind: Service
metadata: {{ include "metadata" . }}
spec:
  type: {{ ternary "ClusterIP" "NodePort" .Values.proxy.enabled }}
  ipFamilyPolicy: PreferDualStack
  selector: {{ include "selector" . }}
  ports:
    - name: http-5000
      port: 5000
      protocol: TCP
      {{- if not .Values.proxy.enabled }}
      nodePort: {{ .Values.nodePort }}
      {{- end }}
