apiVersion: v2
# `tools update-creds` finds the release by this name. It renders the stored chart again and fills in
# the markers anew, so those for the image and the certificate stand in the templates, not in values.
name: raw-init-zarf-agent-zarf-agent
version: 1.0.0
description: davit's mutating webhook
