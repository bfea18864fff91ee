component:
  actions:
    onDeploy:
      before:
        - my-plugin: { address: "###ZARF_VAR_DATABASE###" }
          setVariables: [{ name: HOST, from: host }, { name: PORT, from: port }]
variables: { DATABASE: "db.example:5432" }
expect:
  outputs: { HOST: db.example, PORT: "5432" }
