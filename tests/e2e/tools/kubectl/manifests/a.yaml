# The empty document is skipped.
---
apiVersion: v1
kind: ConfigMap
metadata: {name: from-a, labels: {old: label}}
data: {one: "1", two: "2"}
---
apiVersion: v1
kind: List
items:
  - {apiVersion: v1, kind: ServiceAccount, metadata: {name: runner, namespace: "@NS@"}}
