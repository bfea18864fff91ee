# The tests set the git server and the registry.
server: ""
registry: ""
packages:
  mesh: {enabled: true, ref: {tag: 1.0.0}}
  gateway: {enabled: true, ref: {tag: 1.0.0}, dependsOn: [mesh]}
  chat: {enabled: false, ref: {tag: 1.0.0}, dependsOn: [gateway]}
