component:
  wheels:
    target: wheelhouse
    tokenVariable: WHEELS_TOKEN
    files:
      - url: $HTTP/apple-1.0-py3-none-any.whl
        sha256: b0da8869b9f7880f8f50ec3ed60ef7351e1a5e2bf14b0137ba9c6d49dc222555
      - url: $HTTP/pear_tree-0.3-py3-none-any.whl
        sha256: bb0ba00be40ba2d45dd92f7ddd698d9fe233db2f77ec7829bc0366dcb413bd4c
  outputs: [{ name: WHEELHOUSE, from: wheels.path }]
environment: { WHEELS_TOKEN: secret }
http:
  - path: /apple-1.0-py3-none-any.whl
    file: apple-1.0-py3-none-any.whl
    requireHeaders: { authorization: Bearer secret }
  - path: /pear_tree-0.3-py3-none-any.whl
    file: pear_tree-0.3-py3-none-any.whl
    requireHeaders: { authorization: Bearer secret }
purge: true
expect:
  requests: [GET /apple-1.0-py3-none-any.whl, GET /pear_tree-0.3-py3-none-any.whl]
  sbom: ["pkg:pypi/apple@1.0", "pkg:pypi/pear-tree@0.3"]
  outputs: { WHEELHOUSE: wheelhouse }
  status: [{ verdict: healthy }, { verdict: healthy }]
  files:
    wheelhouse/apple-1.0-py3-none-any.whl: { contains: "Name: apple" }
    wheelhouse/pear_tree-0.3-py3-none-any.whl: { contains: "Name: pear_tree" }
  filesAfterRemove:
    wheelhouse/apple-1.0-py3-none-any.whl: null
    wheelhouse/pear_tree-0.3-py3-none-any.whl: null
