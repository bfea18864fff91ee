formatVersion: 1
allow:
  - plugin: terraform
    digest: sha256:1111111111111111111111111111111111111111111111111111111111111111
    capabilities: [package, "programs:terraform"]
deny:
  - capability: programs
    except: [helm, terraform]
    reason: no shell commands here
