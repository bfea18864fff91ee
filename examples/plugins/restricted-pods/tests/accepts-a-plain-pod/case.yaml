component:
  manifests: [{ name: app, namespace: app, files: [app.yaml] }]
stopAfter: review
