apiVersion: v2
name: bigbang
version: 2.30.0
