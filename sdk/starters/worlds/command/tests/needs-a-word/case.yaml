command: [my-plugin]
expect:
  exitCode: 2
  log: ["usage: davit tools my-plugin"]
