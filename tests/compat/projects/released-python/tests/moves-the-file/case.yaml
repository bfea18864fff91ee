component:
  released-python: { path: old.txt, text: Hello }
redeploy:
  released-python: { path: new.txt, text: Hello again }
expect:
  files: { old.txt: null, new.txt: Hello again }
  filesAfterRemove: { new.txt: null }
