repository: stick://$SCRATCH/drive/demo
