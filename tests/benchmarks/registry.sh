# shellcheck shell=bash disable=SC2034,SC2154
# Sourced after measure.sh: starts a registry at $at, which keeps its content in ./registry. It is Distribution 3,
# unless BENCH_REGISTRY names another program.
export DOCKER_HOST=unix://$work/none.sock

cat >registry.yml <<END
version: 0.1
storage: {filesystem: {rootdirectory: $work/registry}}
log: {level: info, accesslog: {disabled: true}}
http: {addr: '127.0.0.1:0'}
END
OTEL_TRACES_EXPORTER=none "${BENCH_REGISTRY:-registry}" serve registry.yml >registry.log 2>&1 &
server=$!
trap 'kill $server; rm -rf "$work"' EXIT
until at=$(grep -oP -m1 'listening on \K[0-9.:]+' registry.log); do sleep 0.1; done

# noise SIZE: bytes that do not compress, made faster than /dev/urandom makes them.
noise() { head -c "$1" /dev/zero | openssl enc -aes-128-ctr -K "$(printf %032d 0)" -iv "$(printf %032d 0)"; }

# push NAME LAYER…: adds an image to the registry, and deletes its layers' files.
push() {
  local name=$1 layers=("${@:2}") layer ids=
  for layer in "${layers[@]}"; do ids+=",\"sha256:$({ gzip -dcq "$layer" || true; } | sha256sum | cut -c-64)\""; done
  printf '{"architecture": "amd64", "os": "linux", "rootfs": {"type": "layers", "diff_ids": [%s]}}' "${ids#,}" >config.json
  oras push --plain-http "$at/$name:1" --config config.json:application/vnd.oci.image.config.v1+json \
    "${layers[@]/%/:application/vnd.oci.image.layer.v1.tar+gzip}" >log 2>&1
  rm "${layers[@]}"
}
