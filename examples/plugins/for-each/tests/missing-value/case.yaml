component:
  description: $(each.port)
  extensions:
    for-each: [{ name: north, port: 80 }, { name: south }]
expect: { error: the item south has no port, step: create }
