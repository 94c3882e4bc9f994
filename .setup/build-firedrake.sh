#!/usr/bin/env bash
# Build Firedrake, on a PETSc with HDF5, into the virtual environment $1, once. Needs Debian 12.
set -euo pipefail

venv=$1
here=$(dirname "$0")
version=2026.10.0
[ -e "$venv/firedrake-$version" ] && exit 0

"$here/apt-install.sh" libopenmpi-dev libopenblas-dev libhdf5-openmpi-dev cmake ninja-build flex bison
hdf5=$(echo /usr/lib/*/hdf5/openmpi)
PETSC_CONFIGURE_OPTIONS="--with-fc=0 --with-debugging=0 COPTFLAGS=-O2 \
--with-hdf5-include=$hdf5/include --with-hdf5-lib=[$hdf5/libhdf5_hl.so,$hdf5/libhdf5.so]" \
  "$here/build-petsc.sh" "$venv"

PETSC_DIR=$("$venv/bin/python" -c 'import petsc; print(petsc.get_petsc_dir())')
export PETSC_DIR HDF5_MPI=ON CC=mpicc CXX=mpicxx
pip=("$venv/bin/python" -m pip install --quiet)
"${pip[@]}" pkgconfig pybind11 petsctools rtree firedrake-rtree scikit-build-core hatchling libsupermesh
"${pip[@]}" --no-build-isolation "firedrake==$version"
touch "$venv/firedrake-$version"
