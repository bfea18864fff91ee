apiVersion: v1
kind: Pod
metadata: { name: web }
spec:
  containers: [{ name: main, image: "nginx:1.27" }]
  volumes: [{ name: scratch, emptyDir: {} }]
