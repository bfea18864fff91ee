component:
  my-plugin: { path: old.txt, text: Hello }
redeploy:
  my-plugin: { path: new.txt, text: Hello again }
prune: true
expect:
  files: { old.txt: null, new.txt: Hello again }
