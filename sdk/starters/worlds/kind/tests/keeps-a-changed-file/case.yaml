component:
  my-plugin: { path: hello.txt, text: Hello }
drift: { hello.txt: Edited by the operator }
purge: true
expect:
  plan: [{ verdict: add }]
  status: [{ verdict: drifted }]
  filesAfterRemove: { hello.txt: Edited by the operator }
