component:
  envFile: { path: old.env, values: { A: one } }
redeploy:
  envFile: { path: new.env, values: { A: two } }
expect:
  files: { old.env: null, new.env: "A=\"two\"\n" }
