component:
  envFile:
    path: app.env
    values: { PRICE: "###ZARF_VAR_PRICE###", EMPTY: "" }
variables: { PRICE: '$5 "net"' }
expect:
  files:
    app.env: |
      EMPTY=""
      PRICE="\$5 \"net\""
  filesAfterRemove: { app.env: null }
