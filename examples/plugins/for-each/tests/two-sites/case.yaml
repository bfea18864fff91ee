component:
  name: site
  description: Listens on $(each.port)
  extensions:
    for-each: [{ name: north, port: 80 }, { name: south, port: "$&" }]
expect:
  components:
    - { name: site-north, description: Listens on 80 }
    - { name: site-south, description: Listens on $& }
