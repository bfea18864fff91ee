component:
  wheels:
    target: wheelhouse
    files:
      - url: $HTTP/apple-1.0-py3-none-any.whl
        sha256: b0da8869b9f7880f8f50ec3ed60ef7351e1a5e2bf14b0137ba9c6d49dc222555
redeploy:
  wheels:
    target: wheelhouse
    files:
      - url: $HTTP/apple-2.0-py3-none-any.whl
        sha256: 345efcd372be1a8638273b09c16599b98f3d5e9ce235e4902b1e4b34c6a819ec
http:
  - { path: /apple-1.0-py3-none-any.whl, file: apple-1.0-py3-none-any.whl }
  - { path: /apple-2.0-py3-none-any.whl, file: apple-2.0-py3-none-any.whl }
prune: true
expect:
  plan: [{ verdict: add }, { verdict: delete }]
  files:
    wheelhouse/apple-1.0-py3-none-any.whl: null
    wheelhouse/apple-2.0-py3-none-any.whl: { contains: "Version: 2.0" }
