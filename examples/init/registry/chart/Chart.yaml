apiVersion: v2
name: docker-registry
version: 1.0.0
description: CNCF Distribution 2.8 or 3 on a node port, or behind a proxy on each node. All its values are in ../values.yaml
