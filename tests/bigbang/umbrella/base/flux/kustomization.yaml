resources: [components.yaml]
