component:
  actions:
    onDeploy:
      before:
        - subnet: { cidr: "###ZARF_VAR_SERVICES###", hosts: { dns: 10, last: -1 } }
          setVariables:
            - { name: DNS, from: hosts.dns }
            - { name: LAST, from: hosts.last }
            - { name: PREFIX, from: prefix }
variables: { SERVICES: "fd00:1::/112" }
expect:
  outputs: { DNS: "fd00:1::a", LAST: "fd00:1::ffff", PREFIX: "112" }
