#!/usr/bin/env bash
# Build PETSc and petsc4py from source into the virtual environment $1, once.
set -euo pipefail

venv=$1
version=3.26.1
[ -e "$venv/built-$version" ] && exit 0

if ! command -v mpicc >/dev/null; then
  echo "Building PETSc needs an MPI compiler (mpicc) and BLAS/LAPACK: install them first." >&2
  exit 1
fi

echo "Building PETSc $version from source into $venv. This takes about 15 minutes, once."
"${PYTHON:-python3}" -m venv "$venv"
unset PETSC_DIR PETSC_ARCH
export PETSC_CONFIGURE_OPTIONS=${PETSC_CONFIGURE_OPTIONS:-"--with-fc=0 --with-debugging=0 COPTFLAGS=-O3"}
pip=("$venv/bin/python" -m pip install --quiet)
"${pip[@]}" --upgrade pip setuptools wheel cython "numpy>=2" mpi4py
# A cached wheel could come from another MPI or other configure options.
"${pip[@]}" --no-cache-dir "petsc==$version"
"${pip[@]}" --no-cache-dir --no-build-isolation "petsc4py==$version"
touch "$venv/built-$version"
