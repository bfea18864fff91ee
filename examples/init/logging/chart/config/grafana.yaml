apiVersion: 1
datasources:
  - {name: Loki, type: loki, access: proxy, url: "http://zarf-loki:3100", isDefault: true}
