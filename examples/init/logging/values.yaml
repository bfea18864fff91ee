images:
  loki: "###ZARF_CONST_LOKI_IMAGE###"
  alloy: "###ZARF_CONST_ALLOY_IMAGE###"
  grafana: "###ZARF_CONST_GRAFANA_IMAGE###"
storageClass: "###ZARF_STORAGE_CLASS###"
size: "###ZARF_VAR_LOGGING_PVC_SIZE###"
retention: "###ZARF_VAR_LOGGING_RETENTION###"
