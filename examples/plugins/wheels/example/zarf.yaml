kind: ZarfPackageConfig
metadata: { name: fruit, version: 1.0.0, architecture: amd64 }
plugins:
  - { name: wheels, source: ../wheels.wasm }
components:
  - name: libraries
    required: true
    wheels:
      target: wheelhouse
      # For a server that needs a bearer token:
      # tokenVariable: WHEELS_TOKEN
      files:
        - url: http://127.0.0.1:8000/apple-1.0-py3-none-any.whl
          sha256: b0da8869b9f7880f8f50ec3ed60ef7351e1a5e2bf14b0137ba9c6d49dc222555
        - url: http://127.0.0.1:8000/pear_tree-0.3-py3-none-any.whl
          sha256: bb0ba00be40ba2d45dd92f7ddd698d9fe233db2f77ec7829bc0366dcb413bd4c
