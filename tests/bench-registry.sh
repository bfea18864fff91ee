# shellcheck shell=bash disable=SC2034,SC2154
# Sourced after measure.sh: starts a registry at $at, which keeps its content in ./registry.
export PATH=$cache/bin:$PATH DOCKER_HOST=unix://$work/none.sock

cat >registry.yml <<END
version: 0.1
storage: {filesystem: {rootdirectory: $work/registry}}
http: {addr: '127.0.0.1:0'}
END
docker-registry serve registry.yml >registry.log 2>&1 &
server=$!
trap 'kill $server; rm -rf "$work"' EXIT
until at=$(grep -oP -m1 'listening on \K[0-9.:]+' registry.log); do sleep 0.1; done

# noise SIZE: bytes that do not compress, made faster than /dev/urandom makes them.
noise() { head -c "$1" /dev/zero | openssl enc -aes-128-ctr -K "$(printf %032d 0)" -iv "$(printf %032d 0)"; }
