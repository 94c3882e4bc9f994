#!/usr/bin/env bash
# Run the command $2... in the conda environment $1, with its MPI and its compilers.
export CONDA_PREFIX=$1 PATH=$1/bin:$PATH
shift
for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do
  [ -e "$script" ] && . "$script" >/dev/null 2>&1
done
exec "$@"
