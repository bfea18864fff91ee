policy: "###ZARF_AGENT_MUTATION_POLICY###"
exclusions:
  ###ZARF_VAR_AGENT_MUTATION_EXCLUSIONS###
webhookAnnotations:
  ###ZARF_VAR_AGENT_WEBHOOK_ANNOTATIONS###
placement:
  affinity:
    ###ZARF_VAR_AGENT_AFFINITY###
  tolerations:
    ###ZARF_VAR_AGENT_TOLERATIONS###
  nodeSelector:
    ###ZARF_VAR_AGENT_NODE_SELECTOR###
