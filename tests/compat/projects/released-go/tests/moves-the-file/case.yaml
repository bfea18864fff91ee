component:
  released-go: { path: old.txt, text: Hello }
redeploy:
  released-go: { path: new.txt, text: Hello again }
expect:
  files: { old.txt: null, new.txt: Hello again }
  filesAfterRemove: { new.txt: null }
