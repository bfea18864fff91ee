component:
  actions:
    onDeploy:
      before:
        - my-plugin: { address: db.example }
expect: { error: db.example has no port, step: deploy }
