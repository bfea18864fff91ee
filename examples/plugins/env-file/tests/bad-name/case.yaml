component:
  envFile: { path: app.env, values: { "A;B": one } }
expect: { error: is not a variable's name, step: create }
