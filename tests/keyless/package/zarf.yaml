kind: ZarfPackageConfig
metadata:
  name: keyless
  version: 1.0.0
  uncompressed: true
  architecture: amd64
  aggregateChecksum: 01ba4719c80b6fe911b091a7c05124b64eeece964e09c058ef8f9805daca546b
build:
  architecture: amd64
  timestamp: Tue, 14 Nov 2023 22:13:20 +0000
  version: v0.84.0+davit.0.1.0
  migrations:
  - scripts-to-actions
  - pluralize-set-variable
  signed: true
  versionRequirements:
  - version: v0.71.0
    reason: the package's signature is a Sigstore bundle
  provenanceFiles:
  - checksums.txt
  - zarf.bundle.sig
components:
- name: marker
  required: true
  actions:
    onDeploy:
      before:
      - cmd: touch deployed
