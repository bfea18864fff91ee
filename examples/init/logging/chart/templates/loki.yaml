apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: zarf-loki}
spec:
  accessModes: [ReadWriteOnce]
  resources: {requests: {storage: {{ quote .Values.size }}}}
  {{- with .Values.storageClass }}
  storageClassName: {{ eq . "-" | ternary "" . | quote }}
  {{- end }}
---
apiVersion: v1
kind: Service
metadata: {name: zarf-loki}
spec:
  selector: {app: zarf-loki}
  ports: [{port: 3100}]
---
# Loki asks for no login.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: zarf-loki}
spec:
  podSelector: {matchLabels: {app: zarf-loki}}
  ingress:
    - from:
        - podSelector: {matchExpressions: [{key: app, operator: In, values: [zarf-alloy, zarf-grafana]}]}
