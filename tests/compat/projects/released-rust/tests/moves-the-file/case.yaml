component:
  released-rust: { path: old.txt, text: Hello }
redeploy:
  released-rust: { path: new.txt, text: Hello again }
expect:
  files: { old.txt: null, new.txt: Hello again }
  filesAfterRemove: { new.txt: null }
