component: {}
stopAfter: create
signingKey: my-plugin://$SCRATCH/test-key.pem
