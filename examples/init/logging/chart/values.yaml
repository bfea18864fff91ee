# Each reads config/NAME.EXTENSION at the path `config`, and may write to `data`.
servers:
  loki:
    port: 3100
    ready: /ready
    user: 10001
    config: /etc/loki/loki.yaml
    data: /loki
    args: [-config.file=/etc/loki/loki.yaml]
  alloy:
    port: 12345
    ready: /-/ready
    user: 473
    config: /etc/alloy/alloy.alloy
    data: /data
    args: [run, --server.http.listen-addr=0.0.0.0:12345, --storage.path=/data, --disable-reporting, /etc/alloy/alloy.alloy]
  grafana:
    port: 3000
    ready: /api/health
    user: 472
    config: /etc/grafana/provisioning/datasources/grafana.yaml
    data: /var/lib/grafana
    env:
      - {name: GF_SECURITY_ADMIN_PASSWORD, valueFrom: {secretKeyRef: {name: zarf-grafana, key: password}}}
      - {name: GF_ANALYTICS_REPORTING_ENABLED, value: "false"}
      - {name: GF_ANALYTICS_CHECK_FOR_UPDATES, value: "false"}
      - {name: GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES, value: "false"}
      - {name: GF_PLUGINS_PREINSTALL_DISABLED, value: "true"}
