component:
  manifests: [{ name: web, namespace: web, files: [service.yaml] }]
stopAfter: review
expect:
  error: the Service web is a LoadBalancer
