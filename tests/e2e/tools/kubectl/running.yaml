apiVersion: apps/v1
kind: Deployment
metadata: {name: shop}
spec:
  selector: {matchLabels: {app: shop}}
  template:
    metadata: {labels: {app: shop}}
    spec:
      terminationGracePeriodSeconds: 0
      containers: [{name: main, image: "@IMAGE@", command: [sh, -c, "seq 15; sleep inf"]}]
---
apiVersion: apps/v1
kind: DaemonSet
metadata: {name: agent}
spec:
  selector: {matchExpressions: [{key: app, operator: In, values: [agent]}]}
  template:
    metadata: {labels: {app: agent}}
    spec: {terminationGracePeriodSeconds: 0, containers: [{name: main, image: "@IMAGE@"}]}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: store}
spec:
  selector: {matchLabels: {app: store}}
  template:
    metadata: {labels: {app: store}}
    spec: {terminationGracePeriodSeconds: 0, containers: [{name: main, image: "@IMAGE@"}]}
---
apiVersion: batch/v1
kind: Job
metadata: {name: once}
spec:
  template:
    spec: {restartPolicy: Never, containers: [{name: main, image: "@IMAGE@", command: [printf, "no newline"]}]}
---
apiVersion: v1
kind: Pod
metadata: {name: talker, labels: {app: talker}}
spec:
  terminationGracePeriodSeconds: 0
  initContainers: [{name: first, image: "@IMAGE@", command: [echo, prepared]}]
  containers:
    - {name: main, image: "@IMAGE@", command: [sh, -c, "echo one; echo two; sleep inf"], env: [{name: ROLE, value: main}]}
    - {name: side, image: "@IMAGE@", command: [sh, -c, "echo aside; sleep inf"], env: [{name: ROLE, value: side}]}
---
apiVersion: v1
kind: Service
metadata: {name: shop}
spec: {selector: {app: shop}, ports: [{name: http, port: 80}, {name: https, port: 443}]}
---
apiVersion: v1
kind: Event
metadata: {name: old}
involvedObject: {apiVersion: v1, kind: ConfigMap, name: settings, namespace: "@NS@"}
type: Warning
reason: Stale
message: "It has not changed\nfor long"
count: 4
firstTimestamp: 2020-01-01T00:00:00Z
lastTimestamp: 2021-01-01T00:00:00Z
