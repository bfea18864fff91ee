# shellcheck shell=bash
# Sourced by the scripts that build and test. Build output stays outside the checkout.

export DAVIT_BUILD_CACHE=${DAVIT_BUILD_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/davit-build}
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$DAVIT_BUILD_CACHE/target}
# The plugins that are built from source, which the tests embed instead of the prebuilt ones.
export DAVIT_BUILTINS=$DAVIT_BUILD_CACHE/plugins
mkdir -p "$DAVIT_BUILTINS"

install_packages() {
  local elevate=()
  [ "$(id -u)" = 0 ] || elevate=(sudo)
  if ! command -v apt-get >/dev/null; then
    echo "Please install: $*" >&2
    return 1
  fi
  "${elevate[@]}" apt-get update -qq >&2
  "${elevate[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "$@" >&2
}

# Each argument is PROGRAM, or PROGRAM:PACKAGE where Debian's package has another name.
install_programs() {
  local wanted missing=()
  for wanted in "$@"; do
    command -v "${wanted%%:*}" >/dev/null || missing+=("${wanted##*:}")
  done
  [ ${#missing[@]} = 0 ] || install_packages "${missing[@]}"
}
