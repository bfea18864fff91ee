%YAML 1.1
---
kind: A
metadata: &m {name: 'it''s', "b": "\u00e9\x41\n", ? c : [1, 0x1F, 0o7, 1e3, -.5, 1_000, 1:30, ~, yes]}
text: |+2
    kept

folded: >-
  one
  two
list:
- - !!str 1
  - *m
- <<: *m
  time: 2001-12-14t21:59:43.10-05:00 # a comment
- !!binary aGk=
...
---
plain
  text
