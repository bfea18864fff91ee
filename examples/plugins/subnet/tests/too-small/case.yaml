component:
  actions:
    onDeploy:
      before:
        - subnet: { cidr: 10.0.0.0/29, hosts: { dns: 10 } }
expect: { error: 10.0.0.0/29 has no address 10 for dns, step: deploy }
