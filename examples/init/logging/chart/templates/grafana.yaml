{{- $earlier := lookup "v1" "Secret" .Release.Namespace "zarf-grafana" }}
apiVersion: v1
kind: Secret
metadata: {name: zarf-grafana}
data:
  password: {{ dig "data" "password" (randAlphaNum 32 | b64enc) $earlier | quote }}
---
apiVersion: v1
kind: Service
metadata:
  name: zarf-grafana
  labels: {zarf.dev/connect-name: logging}
  annotations:
    zarf.dev/connect-description: Pods' logs in Grafana; admin's password is in the Secret zarf/zarf-grafana
    zarf.dev/connect-url: /explore
spec:
  selector: {app: zarf-grafana}
  ports: [{port: 3000}]
