apiVersion: zarf.dev/v1beta1
kind: ZarfPackageConfig
metadata: {name: a, version: "1.10", annotations: {metadata.url: b}}
components:
  - &one
    name: one
    files: [{source: a, destination: b}]
    charts: [{name: c, namespace: d, local: {path: e}, valuesFiles: [{path: f}]}]
    actions: {onDeploy: {before: [{cmd: "echo\n", setValues: [{key: .a}]}, {wait: {cluster: {kind: Pod, name: g}}}]}}
  - {<<: *one, name: two}
