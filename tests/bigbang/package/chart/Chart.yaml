apiVersion: v2
name: package
version: 1.0.0
