component:
  wheels:
    target: wheelhouse
    tokenVariable: WHEELS_TOKEN
    files:
      - url: $HTTP/apple-1.0-py3-none-any.whl
        sha256: b0da8869b9f7880f8f50ec3ed60ef7351e1a5e2bf14b0137ba9c6d49dc222555
http:
  - path: /apple-1.0-py3-none-any.whl
    requireHeaders: { authorization: Bearer secret }
expect: { step: create, error: WHEELS_TOKEN is not set, requests: [] }
