kind: ZarfPackageConfig
metadata: { name: resolver }
plugins:
  - { name: subnet, source: ../subnet.wasm }
variables:
  - { name: SERVICES, default: 10.96.0.0/12 }
components:
  - name: resolver
    required: true
    actions:
      onDeploy:
        before:
          - subnet: { cidr: "###ZARF_VAR_SERVICES###", hosts: { dns: 10 } }
            setVariables: [{ name: DNS, from: hosts.dns }, { name: NETMASK, from: netmask }]
    files:
      - { source: resolv.conf, target: out/resolv.conf }
