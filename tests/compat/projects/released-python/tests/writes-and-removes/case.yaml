component:
  released-python: { path: out/hello.txt, text: Hello }
  outputs: [{ name: WRITTEN, from: released-python.path }]
expect:
  outputs: { WRITTEN: out/hello.txt }
  files: { out/hello.txt: Hello }
  filesAfterRemove: { out/hello.txt: null }
