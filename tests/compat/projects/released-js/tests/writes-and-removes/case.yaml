component:
  released-js: { path: out/hello.txt, text: Hello }
  outputs: [{ name: WRITTEN, from: released-js.path }]
expect:
  outputs: { WRITTEN: out/hello.txt }
  files: { out/hello.txt: Hello }
  filesAfterRemove: { out/hello.txt: null }
