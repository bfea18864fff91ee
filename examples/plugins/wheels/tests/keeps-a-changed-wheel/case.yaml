component:
  wheels:
    target: wheelhouse
    files:
      - url: $HTTP/apple-1.0-py3-none-any.whl
        sha256: b0da8869b9f7880f8f50ec3ed60ef7351e1a5e2bf14b0137ba9c6d49dc222555
http:
  - { path: /apple-1.0-py3-none-any.whl, file: apple-1.0-py3-none-any.whl }
drift: { wheelhouse/apple-1.0-py3-none-any.whl: Changed }
purge: true
expect:
  plan: [{ verdict: add }]
  status: [{ verdict: drifted }]
  filesAfterRemove: { wheelhouse/apple-1.0-py3-none-any.whl: Changed }
