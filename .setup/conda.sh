#!/usr/bin/env bash
# Make the conda environment $1 from conda-forge's packages $2..., once.
set -euo pipefail

folder=$1
shift
[ -e "$folder/packages" ] && [ "$(cat "$folder/packages")" = "$*" ] && exit 0

for tool in micromamba mamba conda; do
  if command -v $tool >/dev/null; then
    echo "Installing with $tool, into $folder: $*"
    rm -rf "$folder"
    $tool create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge "$@" >/dev/null
    echo "$*" >"$folder/packages"
    exit 0
  fi
done
echo "There is no micromamba, mamba or conda on the PATH to install: $*" >&2
exit 1
