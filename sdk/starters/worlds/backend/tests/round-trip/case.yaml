repository: my-plugin://$SCRATCH/store/demo
