kind: ZarfPackageConfig
metadata: { name: shop }
plugins:
  - { name: env-file, source: ../env-file.wasm }
variables:
  - { name: PASSWORD, sensitive: true, prompt: true }
components:
  - name: settings
    required: true
    envFile:
      path: out/shop.env
      values: { PORT: "8080", DB_PASSWORD: "###ZARF_VAR_PASSWORD###" }
