component:
  manifests: [{ name: app, namespace: app, files: [app.yaml] }]
stopAfter: review
expect:
  error: mounts the host path /etc
