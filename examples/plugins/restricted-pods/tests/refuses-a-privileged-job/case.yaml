component:
  manifests: [{ name: app, namespace: app, files: [app.yaml] }]
stopAfter: review
expect:
  error: has the privileged container tune
