component:
  extensions:
    for-each: [{ name: north }, { name: north }]
expect: { error: an earlier item is named north too, step: create }
