component: {}
stopAfter: create
signingKey: my-plugin://$SCRATCH/missing.pem
expect:
  error: openssl failed
