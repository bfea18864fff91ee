apiVersion: v1
kind: Service
metadata:
  name: zarf-connect-registry
  labels: {zarf.dev/connect-name: registry}
  annotations:
    zarf.dev/connect-description: The cluster's registry; `davit tools get-creds` shows its logins
    zarf.dev/connect-url: /v2/_catalog
spec:
  selector: {app: docker-registry, release: zarf-docker-registry}
  ports: [{port: 5000}]
