# shellcheck shell=bash disable=SC2034
# Sourced by the benchmarks, which tests/bench runs: enters a folder that is deleted on exit, and times commands.
export LC_ALL=C

root=$(realpath "$(dirname "$0")/../..")
cache=${DAVIT_BUILD_CACHE:?run it with tests/bench}
runs=${BENCH_RUNS:-3}
declare -A programs=([davit]=$DAVIT)
tools=(davit)
if command -v zarf >/dev/null; then
  programs[zarf]=zarf
  tools+=(zarf)
fi

mkdir -p "$cache"
work=$(mktemp -d "$cache/bench.XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work" || exit
set -o errtrace
trap 'echo "failed: $BASH_COMMAND" >&2; tail log >&2' ERR
mkdir -p home tmp
export HOME=$work/home TMPDIR=$work/tmp
unset XDG_STATE_HOME DAVIT_STATE_DIR

# sample COMMAND…: prints one run's seconds, peak KiB and written blocks.
sample() {
  sync
  local start=$EPOCHREALTIME
  /usr/bin/time -f '%M %O' -o usage "$@" >log 2>&1 || { tail log >&2 && exit 1; }
  echo "$start $EPOCHREALTIME $(<usage)" | awk '{ print $2 - $1, $3, $4 }'
}

# report TASK TOOL <SAMPLES: prints the one with the median time.
declare -A seconds
report() {
  local time memory blocks
  read -r time memory blocks < <(sort -n | awk '{ runs[NR] = $0 } END { print runs[int(NR / 2) + 1] }')
  seconds[$1 $2]=$time
  awk -v name="$1 | $2" -v time="$time" -v ours="${seconds[$1 davit]}" -v memory="$memory" -v blocks="$blocks" \
    'BEGIN { printf "| %s | %.3f s | %.2f× | %.0f MiB | %.1f MiB |\n", name, time, time / ours, memory / 1024, blocks / 2048 }'
}

# measure TASK TOOL RUNS RESET COMMAND…: RESET are paths to delete before each run.
measure() {
  local run
  for ((run = 0; run < $3; run++)); do
    # shellcheck disable=SC2086
    rm -rf $4
    sample "${@:5}"
  done >samples
  report "$1" "$2" <samples
}

# floors TASK SOURCE: a package is on the disk when its command ends, so the floor is given with a sync too.
floors() {
  measure "$1" floor "$runs" floor floor "$2" floor
  measure "$1" 'floor, synced' "$runs" floor floor --sync "$2" floor
  rm -r floor
}

archive() { echo "$1"/zarf-package-*.tar.zst; }

heading() {
  echo
  echo "| Task | Tool | Time | Against davit | Peak memory | Written |"
  echo "|---|---|--:|--:|--:|--:|"
}
