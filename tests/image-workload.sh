# shellcheck shell=bash
# Sourced after measure.sh, with the arguments of bench-images: starts a registry at $at, fills it, and writes
# a zarf.yaml of its images.
# shellcheck source=tests/bench-registry.sh
source "$root/tests/bench-registry.sh"

# push NAME LAYER…: adds an image to the registry and the definition, and deletes its layers' files.
push() {
  local name=$1 layers=("${@:2}") layer ids=
  for layer in "${layers[@]}"; do ids+=",\"sha256:$({ gzip -dcq "$layer" || true; } | sha256sum | cut -c-64)\""; done
  printf '{"architecture": "amd64", "os": "linux", "rootfs": {"type": "layers", "diff_ids": [%s]}}' "${ids#,}" >config.json
  oras push --plain-http "$at/$name:1" --config config.json:application/vnd.oci.image.config.v1+json \
    "${layers[@]/%/:application/vnd.oci.image.layer.v1.tar+gzip}" >log 2>&1
  rm "${layers[@]}"
  echo "  - $at/$name:1" >>zarf.yaml
}

cat >zarf.yaml <<END
kind: ZarfPackageConfig
metadata: {name: images, version: '1', architecture: amd64}
components:
- name: all
  required: true
  images:
END
if [ "$1" = --large ]; then
  tools=(davit) runs=1
  # Nothing unpacks it, so noise behind a gzip stream stands for a layer that would take long to compress.
  gzip </dev/null >layer
  noise "${BENCH_GB:-10}GB" >>layer
  push large layer
  echo "Workload: one layer of ${BENCH_GB:-10} GB. $(nproc) cores. One run."
else
  # Lists of about 100 MB of files each.
  find "$@" -type f -readable -size -64M -regex '[-+./0-9@A-Z_a-z]*' -printf '%s\t%p\n' | sort -k2 |
    awk '{ total += $1; print substr($0, length($1) + 2) > sprintf("list.%04d", total / 1e8) }'
  total=0 count=0
  for list in list.*; do
    ((total < ${BENCH_MB:-1300} * 1000000)) || break
    layer=layer.$((count % 8)).$count
    tar -P -cf - -T "$list" | gzip -1 >"$layer"
    total=$((total + $(stat -c %s "$layer"))) count=$((count + 1))
  done
  for image in {0..7}; do push "image$image" layer."$image".*; done
  echo "Workload: 8 images, $count layers, $((total / 1000000)) MB. $(nproc) cores. Medians of $runs."
fi
