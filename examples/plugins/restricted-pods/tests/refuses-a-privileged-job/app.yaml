apiVersion: batch/v1
kind: CronJob
metadata: { name: nightly }
spec:
  schedule: "@daily"
  jobTemplate:
    spec:
      template:
        spec:
          restartPolicy: Never
          initContainers: [{ name: tune, image: "busybox:1.37", securityContext: { privileged: true } }]
          containers: [{ name: main, image: "busybox:1.37" }]
