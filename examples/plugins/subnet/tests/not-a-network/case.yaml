component:
  actions:
    onDeploy:
      before:
        - subnet: { cidr: 10.0.0.1/24 }
expect: { error: 10.0.0.1/24 has host bits set, step: create }
