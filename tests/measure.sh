# shellcheck shell=bash
# Sourced by the benchmarks: builds davit, enters a folder that is deleted on exit, and times commands.
# DAVIT names a binary to measure instead of building one; BENCH_RUNS (3) is how many runs make a median.
export LC_ALL=C

root=$(realpath "$(dirname "$0")/..")
cache=${DAVIT_BUILD_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/davit-build}
runs=${BENCH_RUNS:-3}
if [ -z "${DAVIT:-}" ]; then
  (cd "$root" && CARGO_TARGET_DIR=$cache/target cargo build --release --locked)
  DAVIT=$cache/target/release/davit
fi
declare -A programs=([davit]=$DAVIT)
tools=(davit)
if command -v zarf >/dev/null; then
  programs[zarf]=zarf
  tools+=(zarf)
fi

mkdir -p "$cache"
work=$(mktemp -d "$cache/bench.XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"
mkdir -p home tmp
export HOME=$work/home TMPDIR=$work/tmp
unset XDG_STATE_HOME DAVIT_STATE_DIR

# measure TASK TOOL RUNS RESET COMMAND…: prints the run with the median time. RESET are paths to delete first.
declare -A seconds
measure() {
  local task=$1 tool=$2 count=$3 reset=$4 start time memory blocks
  shift 4
  read -r time memory blocks < <(
    for ((run = 0; run < count; run++)); do
      # shellcheck disable=SC2086
      rm -rf $reset
      sync
      start=$EPOCHREALTIME
      /usr/bin/time -f '%M %O' -o usage "$@" >log 2>&1 || { tail log >&2 && exit 1; }
      echo "$start $EPOCHREALTIME $(<usage)"
    done | awk '{ print $2 - $1, $3, $4 }' | sort -n | sed -n "$((count / 2 + 1))p"
  )
  seconds[$task $tool]=$time
  awk -v name="$task | $tool" -v time="$time" -v ours="${seconds[$task davit]}" -v memory="$memory" -v blocks="$blocks" \
    'BEGIN { printf "| %s | %.3f s | %.2f× | %.0f MiB | %.1f MiB |\n", name, time, time / ours, memory / 1024, blocks / 2048 }'
}

archive() { echo "$1"/zarf-package-*.tar.zst; }

heading() {
  echo
  echo "| Task | Tool | Time | Against davit | Peak memory | Written |"
  echo "|---|---|--:|--:|--:|--:|"
}
