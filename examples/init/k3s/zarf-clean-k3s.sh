#!/bin/sh
# Removes k3s from this machine, with every pod and every volume that it stores itself.
set -eu

[ "$(id -u)" = 0 ] || { echo "Only root can remove k3s." >&2 && exit 1; }

# Stopping the server leaves containerd's shims in its cgroup, and the pods in theirs.
systemctl disable --now k3s || true
systemctl kill --signal=KILL k3s 2>/dev/null || true
find /sys/fs/cgroup -path '*/kubepods*' -name cgroup.procs -exec cat {} + | sort -u | xargs -r kill -KILL || true

mounts() { awk '$2 ~ "^/(run/(k3s/|netns/cni-)|var/lib/(kubelet|rancher/k3s)/)" { print $2 }' /proc/self/mounts; }
mounts | sort -r | xargs -r -n 1 umount --lazy || true
# Deleting through a mount would reach data that lives elsewhere.
[ -z "$(mounts)" ] || { echo "These are still mounted: $(mounts)" >&2 && exit 1; }

for link in /sys/class/net/cni0/brif/* cni0 flannel.1 flannel-v6.1; do
  ip link delete "${link##*/}" 2>/dev/null || true
done
# k3s brings iptables for machines that have none.
PATH=$PATH:/var/lib/rancher/k3s/data/current/bin/aux
for program in iptables ip6tables; do
  if rules=$("$program-save" 2>/dev/null); then
    printf '%s\n' "$rules" | grep -Ev 'KUBE-|CNI-|FLANNEL' | "$program-restore" || true
  fi
done

for name in kubectl crictl ctr; do
  [ "$(readlink -f /usr/sbin/$name)" != "$(readlink -f /usr/sbin/k3s)" ] || rm /usr/sbin/$name
done
rm -rf /usr/sbin/k3s /etc/systemd/system/k3s.service /etc/rancher/k3s /var/lib/rancher/k3s /var/lib/kubelet \
  /var/lib/cni /run/k3s /run/flannel /run/netns/cni-*
systemctl daemon-reload
systemctl reset-failed k3s 2>/dev/null || true
