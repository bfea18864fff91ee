component:
  wheels:
    target: wheelhouse
    files:
      - url: http://127.0.0.1/apple-1.0.tar.gz
        sha256: aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa
expect: { step: create, error: this is not a wheel's URL }
