# `davit tools download-init` builds this. It supplies the folder `built` and the package templates, and leaves out
# the optional components that are not asked for.
# Components, releases and variables have Zarf's names, so that this package can upgrade what Zarf's set up.
kind: ZarfInitConfig
metadata:
  name: init
  description: Prepares a cluster for packages, with a registry and the agent that points pods at it
  version: "###ZARF_PKG_TMPL_VERSION###"
  allowNamespaceOverride: false

constants:
  - {name: REGISTRY_IMAGE, value: "###ZARF_PKG_TMPL_REGISTRY_PATH###"}
  - {name: REGISTRY_IMAGE_TAG, value: "###ZARF_PKG_TMPL_REGISTRY_TAG###"}
  - {name: AGENT_IMAGE, value: davit/agent}
  - {name: AGENT_IMAGE_TAG, value: "###ZARF_PKG_TMPL_AGENT_TAG###"}
  - {name: PROXY_IMAGE, value: davit/registry-proxy}
  - {name: PROXY_IMAGE_TAG, value: "###ZARF_PKG_TMPL_PROXY_TAG###"}
  - {name: ARCHITECTURE, value: "###ZARF_PKG_ARCH###"}
  - {name: GITEA_IMAGE, value: &gitea "docker.io/gitea/gitea:1.24.6-rootless"}
  - {name: LOKI_IMAGE, value: &loki "docker.io/grafana/loki:3.5.7"}
  - {name: ALLOY_IMAGE, value: &alloy "docker.io/grafana/alloy:v1.10.2"}
  - {name: GRAFANA_IMAGE, value: &grafana "docker.io/grafana/grafana:12.3.1"}

variables:
  - {name: REGISTRY_PVC_ENABLED, default: "true", description: Keep images on a volume}
  - {name: REGISTRY_EXISTING_PVC, description: A claim to use instead of a new one}
  - {name: REGISTRY_PVC_SIZE, default: 20Gi, description: The new claim's size}
  - {name: REGISTRY_PVC_ACCESS_MODE, default: ReadWriteOnce, description: ReadWriteMany spreads the replicas over nodes}
  - {name: REGISTRY_CPU_REQ, default: 100m, description: Each replica's CPU request}
  - {name: REGISTRY_CPU_LIMIT, default: "3", description: Each replica's CPU limit}
  - {name: REGISTRY_MEM_REQ, default: 256Mi, description: Each replica's memory request}
  - {name: REGISTRY_MEM_LIMIT, default: 2Gi, description: Each replica's memory limit}
  - {name: REGISTRY_HPA_ENABLE, default: "true", description: Scale with the load}
  - {name: REGISTRY_HPA_MIN, default: "1", description: "The fewest replicas, or their number without scaling"}
  - {name: REGISTRY_HPA_MAX, default: "5", description: The most replicas}
  - {name: REGISTRY_HPA_AUTO_SIZE, default: "false", description: "Run one replica for each node, and up to four more"}
  - {name: REGISTRY_HPA_TARGET_CPU, default: "80", description: The percentage of the CPU request to aim at}
  - {name: REGISTRY_AFFINITY_ENABLE, default: "true", description: Give the pods an affinity}
  - {name: REGISTRY_AFFINITY_CUSTOM, autoIndent: true, description: "That affinity, in YAML"}
  - {name: REGISTRY_TOLERATIONS, autoIndent: true, description: "The pods' tolerations, in YAML"}
  - {name: REGISTRY_NODE_SELECTOR, autoIndent: true, description: "The pods' node selector, in YAML"}
  - {name: REGISTRY_CA_BUNDLE, autoIndent: true, type: file, description: A file of the CAs that the registry trusts}
  - {name: REGISTRY_EXTRA_ENVS, autoIndent: true, description: "More entries for the container's env, in YAML"}
  - {name: REGISTRY_OTEL_EXPORTER, default: none, description: Where traces go}
  - {name: REGISTRY_CREATE_SERVICE_ACCOUNT, default: "false", description: Make a service account}
  - {name: REGISTRY_SERVICE_ACCOUNT_NAME, description: The pods' service account}
  - {name: REGISTRY_SERVICE_ACCOUNT_ANNOTATIONS, autoIndent: true, description: "The new account's annotations, in YAML"}
  - {name: REGISTRY_SECURITY_CONTEXT_RUN_AS_USER, default: "1000", description: The registry's user}
  - {name: REGISTRY_SECURITY_CONTEXT_RUN_AS_GROUP, default: "2000", description: The registry's group}
  - {name: REGISTRY_SECURITY_CONTEXT_FS_GROUP, default: "2000", description: The group that owns its volume}
  - {name: HOST_NETWORK_PROXY, default: "false", description: "In proxy mode, use the nodes' own network instead of host ports"}
  - {name: PROXY_TOLERATIONS, autoIndent: true, description: "In proxy mode, the tolerations of the pods on each node, in YAML"}

  - {name: AGENT_AFFINITY, autoIndent: true, description: "The pods' affinity, in YAML"}
  - {name: AGENT_TOLERATIONS, autoIndent: true, description: "The pods' tolerations, in YAML"}
  - {name: AGENT_NODE_SELECTOR, autoIndent: true, description: "The pods' node selector, in YAML"}
  - {name: AGENT_WEBHOOK_ANNOTATIONS, autoIndent: true, description: "The webhook configuration's annotations, in YAML"}
  - {name: AGENT_MUTATION_EXCLUSIONS, default: "[]", autoIndent: true, description: "What to leave alone, of [argocd, flux]"}

  - {name: K3S_ARGS, default: --disable traefik, description: More arguments for k3s server}

  - {name: GIT_SERVER_EXISTING_PVC, description: A claim to use instead of a new one}
  - {name: GIT_SERVER_PVC_SIZE, default: 10Gi, description: The new claim's size}
  - {name: GIT_SERVER_PVC_ACCESS_MODE, default: ReadWriteOnce, description: The new claim's access mode}
  - {name: GIT_SERVER_CPU_REQ, default: 200m, description: Gitea's CPU request}
  - {name: GIT_SERVER_CPU_LIMIT, default: "3", description: Gitea's CPU limit}
  - {name: GIT_SERVER_MEM_REQ, default: 512Mi, description: Gitea's memory request}
  - {name: GIT_SERVER_MEM_LIMIT, default: 2Gi, description: Gitea's memory limit}
  - {name: GIT_SERVER_DISABLE_REGISTRATION, default: "true", description: Let nobody sign up}
  - {name: GIT_SERVER_AFFINITY, autoIndent: true, description: "The pod's affinity, in YAML"}
  - {name: GIT_SERVER_TOLERATIONS, autoIndent: true, description: "The pod's tolerations, in YAML"}
  - {name: GIT_SERVER_NODE_SELECTOR, autoIndent: true, description: "The pod's node selector, in YAML"}
  - {name: GIT_SERVER_SECURITY_CONTEXT_RUN_AS_USER, default: "1000", description: Gitea's user}
  - {name: GIT_SERVER_SECURITY_CONTEXT_RUN_AS_GROUP, default: "1000", description: Gitea's group}
  - {name: GIT_SERVER_SECURITY_CONTEXT_FS_GROUP, default: "1000", description: The group that owns its volume}

  - {name: LOGGING_PVC_SIZE, default: 10Gi, description: The size of Loki's claim}
  - {name: LOGGING_RETENTION, default: 168h, description: How long logs are kept}

components:
  - name: k3s
    description: &k3s Installs a one-node Kubernetes on this machine. It needs root, and replaces /root/.kube/config
    only: {localOS: linux, cluster: {architecture: amd64}}
    files:
      - &k3s-unit {source: k3s/k3s.service, target: /etc/systemd/system/k3s.service}
      - &k3s-clean-up {source: k3s/zarf-clean-k3s.sh, target: /opt/zarf/zarf-clean-k3s.sh, executable: true}
      - source: https://github.com/k3s-io/k3s/releases/download/v1.34.3+k3s1/k3s
        shasum: f95350e3997165974d1d1406f01aabaf869aed7ca790cc2d83a92a82f26a06c5
        target: /usr/sbin/k3s
        executable: true
        symlinks: &k3s-tools [/usr/sbin/kubectl, /usr/sbin/crictl, /usr/sbin/ctr]
      - source: https://github.com/k3s-io/k3s/releases/download/v1.34.3+k3s1/k3s-airgap-images-amd64.tar.zst
        shasum: b8dff3265568e1be66ab72ac0ded68bd266fa37a32c010f1253dba6547a49ce8
        target: /var/lib/rancher/k3s/agent/images/k3s.tar.zst
    actions: &k3s-actions
      onDeploy:
        before:
          - description: Check that this machine can run k3s
            cmd: |
              refuse() { echo "k3s $*" >&2; exit 1; }
              [ "$(id -u)" = 0 ] || refuse "needs root"
              [ -d /run/systemd/system ] || refuse "needs systemd"
              machine=$(uname -m | sed 's/x86_64/amd64/; s/aarch64/arm64/')
              [ "$machine" = "###ZARF_PKG_ARCH###" ] || refuse "in this package is not for $machine"
              uname -n | grep -Eqix '[a-z0-9]([-.a-z0-9]{0,61}[a-z0-9])?' || refuse "needs a host name that suits DNS"
              if systemctl is-enabled --quiet nm-cloud-setup 2>/dev/null; then refuse "needs nm-cloud-setup disabled"; fi
              # k3s takes the node's address from the default route, even where that leads nowhere.
              case "$ZARF_VAR_K3S_ARGS" in *--flannel-iface*--node-ip* | *--node-ip*--flannel-iface*) ;; *)
                grep -Eq '^[^[:space:]]+[[:space:]]+0{8}[[:space:]]' /proc/net/route ||
                  grep -E '^0{32} 00 ' /proc/net/ipv6_route 2>/dev/null | grep -qv ' lo$' ||
                  refuse "needs a default route. Without a network, add one through a dummy interface:
              ip link add dummy0 type dummy && ip link set dummy0 up && ip addr add 203.0.113.254/31 dev dummy0 &&
              ip route add default via 203.0.113.255 dev dummy0 metric 1000"
              esac
              if [ "$(getenforce 2>/dev/null)" = Enforcing ] && ! semodule -l 2>/dev/null | grep -qw k3s; then
                refuse "needs its SELinux policy. Install the packages k3s-selinux and container-selinux"
              fi
              if systemctl is-active --quiet firewalld; then echo "firewalld must let the pods' traffic through" >&2; fi
        after:
          - description: Start k3s, now and at each boot
            cmd: systemctl daemon-reload && systemctl enable k3s && systemctl restart k3s
            maxRetries: 2
      onRemove:
        before:
          - {description: Remove k3s, cmd: /opt/zarf/zarf-clean-k3s.sh && rm /opt/zarf/zarf-clean-k3s.sh}

  - name: k3s
    description: *k3s
    only: {localOS: linux, cluster: {architecture: arm64}}
    files:
      - *k3s-unit
      - *k3s-clean-up
      - source: https://github.com/k3s-io/k3s/releases/download/v1.34.3+k3s1/k3s-arm64
        shasum: fa37b06df7ae82b46de6679a8682b6ece2adf531709bed6299086716c1038147
        target: /usr/sbin/k3s
        executable: true
        symlinks: *k3s-tools
      - source: https://github.com/k3s-io/k3s/releases/download/v1.34.3+k3s1/k3s-airgap-images-arm64.tar.zst
        shasum: b6cb3c06f19859d3a5fba54b305097e89d2a86b5bce9e8360a46b9d2e67da565
        target: /var/lib/rancher/k3s/agent/images/k3s.tar.zst
    actions: *k3s-actions

  - name: zarf-injector
    description: The program that serves the registry's image before there is a registry
    required: true
    files:
      - {source: built/injector, target: "###ZARF_TEMP###/zarf-injector", executable: true}

  - name: zarf-seed-registry
    description: Starts the registry from the injector's copy of its image
    required: true
    images: ["###ZARF_PKG_TMPL_REGISTRY_IMAGE###"]
    imageArchives: &proxy
      - {path: built/registry-proxy.tar, images: ["localhost/davit/registry-proxy:###ZARF_PKG_TMPL_PROXY_TAG###"]}
    charts:
      - name: docker-registry
        version: 1.0.0
        localPath: registry/chart
        namespace: zarf
        releaseName: zarf-docker-registry
        valuesFiles: [registry/values.yaml, registry/values-seed.yaml]

  - name: zarf-registry
    description: Gives the registry its own image, and restarts it from that
    required: true
    images: ["###ZARF_PKG_TMPL_REGISTRY_IMAGE###"]
    imageArchives: *proxy
    charts:
      - name: docker-registry
        version: 1.0.0
        localPath: registry/chart
        namespace: zarf
        releaseName: zarf-docker-registry
        valuesFiles: [registry/values.yaml]
    manifests:
      - {name: registry-connect, namespace: zarf, files: [registry/connect.yaml], noWait: true}
      - {name: kep-1755-registry-annotation, namespace: zarf, files: [registry/hosting.yaml], noWait: true}

  - name: zarf-agent
    description: The webhook that points pods, Flux and Argo CD at the cluster's registry and git server
    required: true
    imageArchives:
      - {path: built/agent.tar, images: ["localhost/davit/agent:###ZARF_PKG_TMPL_AGENT_TAG###"]}
    charts:
      - name: zarf-agent
        version: 1.0.0
        localPath: agent/chart
        namespace: zarf
        releaseName: zarf-d2db14ef40305397791454e883b26fc94ad9615d
        valuesFiles: [agent/values.yaml]

  - name: git-server
    description: Gitea, for packages that have repositories
    images: [*gitea]
    charts:
      - name: gitea
        version: 1.0.0
        localPath: git-server/chart
        namespace: zarf
        releaseName: zarf-gitea
        valuesFiles: [git-server/values.yaml]
    manifests:
      - {name: git-connect, namespace: zarf, files: [git-server/connect.yaml], noWait: true}
    actions:
      onDeploy:
        defaults: {maxRetries: 3, maxTotalSeconds: 60}
        after:
          - {description: Make the user who reads repositories, cmd: ./zarf internal create-read-only-gitea-user}
          - {description: Make the token for Gitea's package registry, cmd: ./zarf internal create-artifact-registry-token}

  - name: logging
    description: Keeps every pod's log in Loki, and shows it in Grafana
    images: [*loki, *alloy, *grafana]
    charts:
      - name: logging
        version: 1.0.0
        localPath: logging/chart
        namespace: zarf
        releaseName: zarf-logging
        valuesFiles: [logging/values.yaml]
