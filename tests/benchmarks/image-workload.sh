# shellcheck shell=bash
# Sourced after measure.sh: starts a registry at $at, fills it, and writes a zarf.yaml of its images.
# shellcheck source=tests/benchmarks/registry.sh
source "$root/tests/benchmarks/registry.sh"

cat >zarf.yaml <<END
kind: ZarfPackageConfig
metadata: {name: images, version: '1', architecture: amd64}
components:
- name: all
  required: true
  images:
END
# Lists of about 100 MB of files each.
find /usr /opt -type f -readable -size -64M -regex '[-+./0-9@A-Z_a-z]*' -printf '%s\t%p\n' | sort -k2 |
  awk '{ total += $1; print substr($0, length($1) + 2) > sprintf("list.%04d", total / 1e8) }'
total=0 count=0
for list in list.*; do
  ((total < ${BENCH_MB:-1300} * 1000000)) || break
  layer=layer.$((count % 8)).$count
  tar -P -cf - -T "$list" | gzip -1 >"$layer"
  total=$((total + $(stat -c %s "$layer"))) count=$((count + 1))
done
for image in {0..7}; do
  push "image$image" layer."$image".*
  echo "  - $at/image$image:1" >>zarf.yaml
done
echo "Workload: 8 images, $count layers, $((total / 1000000)) MB. Medians of $runs."
