kind: ZarfPackageConfig
metadata: { name: sites }
plugins:
  - { name: for-each, source: ../for-each.wasm }
components:
  - name: site
    description: The settings for $(each.town)
    files:
      - { source: $(each.name).conf, target: out/$(each.name)/site.conf }
    extensions:
      for-each:
        - { name: north, town: Tromsø }
        - { name: south, town: Palermo }
