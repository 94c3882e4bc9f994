#!/usr/bin/env bash
# Install those of the named Debian or Ubuntu packages that are missing, saying so first.
set -euo pipefail

if ! command -v apt-get >/dev/null; then
  echo "There is no apt-get here to install: $*" >&2
  exit 1
fi
missing=()
for package in "$@"; do
  dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
done
[ ${#missing[@]} -eq 0 ] && exit 0

echo "Installing with apt-get: ${missing[*]}"
sudo=()
[ "$(id -u)" -eq 0 ] || sudo=(sudo)
"${sudo[@]}" apt-get update -qq || true # one unreachable source need not stop us
"${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
  "${missing[@]}" >/dev/null
