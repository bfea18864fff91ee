signingKey: my-plugin://$SCRATCH/test-key.pem
