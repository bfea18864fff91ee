component:
  wheels:
    target: wheelhouse
    files:
      - url: $HTTP/apple-1.0-py3-none-any.whl
        sha256: aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa
http:
  - { path: /apple-1.0-py3-none-any.whl, file: apple-1.0-py3-none-any.whl }
expect: { step: create, error: SHA-256 }
