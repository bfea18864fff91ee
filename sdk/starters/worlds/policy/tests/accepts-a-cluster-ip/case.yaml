component:
  manifests: [{ name: web, namespace: web, files: [service.yaml] }]
stopAfter: review
