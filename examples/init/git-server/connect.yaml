apiVersion: v1
kind: Service
metadata:
  name: zarf-connect-git
  labels: {zarf.dev/connect-name: git}
  annotations:
    zarf.dev/connect-description: The cluster's git server; `davit tools get-creds` shows its logins
spec:
  selector: {app.kubernetes.io/name: gitea, app.kubernetes.io/instance: zarf-gitea}
  ports: [{port: 3000}]
