apiVersion: v1
kind: ConfigMap
metadata: {name: settings, labels: {app.kubernetes.io/name: shop, tier: web}, annotations: {note: "a <b> & c"}}
data: {mode: fast, count: "3", enabled: "true", app.yaml: "a: 1\nb: [x, y]\n", umlaut: "gr\u00fc\u00df"}
---
apiVersion: v1
kind: ConfigMap
metadata: {name: extra-10, labels: {tier: db}}
---
apiVersion: v1
kind: ConfigMap
metadata: {name: extra-2, labels: {tier: db}}
---
apiVersion: v1
kind: Secret
metadata: {name: login}
data: {username: YWRtaW4=, tls.crt: Y2VydA==}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: idle, labels: {tier: web}}
spec:
  replicas: 0
  selector: {matchLabels: {app: idle}}
  template:
    metadata: {labels: {app: idle}}
    spec:
      nodeSelector: {absent: label}
      containers:
        - {name: main, image: "@IMAGE@", env: [{name: A, value: "1"}, {name: B, value: "2"}]}
---
apiVersion: "@GROUP@/v1"
kind: Gadget
metadata: {name: large}
spec: {size: 12, colour: red, ratio: 0.5, parts: [{name: a, lit: true}, {name: b}], big: 9007199254740993}
---
apiVersion: "@GROUP@/v1"
kind: Gadget
metadata: {name: small}
spec: {size: 3}
