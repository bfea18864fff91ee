apiVersion: v2
name: logging
version: 1.0.0
description: Alloy reads every pod's log through the API server, Loki keeps it and Grafana shows it
