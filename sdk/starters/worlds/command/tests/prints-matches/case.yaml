command: [my-plugin, two]
stdin: "one\ntwo\nthree\n"
expect:
  stdout: "two\n"
