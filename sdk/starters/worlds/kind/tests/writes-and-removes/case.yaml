component:
  my-plugin: { path: out/hello.txt, text: Hello }
  outputs: [{ name: WRITTEN, from: my-plugin.path }]
purge: true
expect:
  outputs: { WRITTEN: out/hello.txt }
  files: { out/hello.txt: Hello }
  filesAfterRemove: { out/hello.txt: null }
