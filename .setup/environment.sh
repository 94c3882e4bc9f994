#!/usr/bin/env bash
# Make the virtual environment $1, on top of a Python that has petsc4py: the user's own, else
# Debian's or Ubuntu's packages, else conda-forge's, else a source build.
# $PYTHON names the Python to try first.
set -euo pipefail

venv=$1
here=$(dirname "$0")
# Make puts the environment first on the PATH. It must not be built on top of itself.
PATH=${PATH//"$(realpath -ms "$venv")/bin:"/}
python=${PYTHON:-python3}
system=/usr/bin/python3
cache=${XDG_CACHE_HOME:-$HOME/.cache}/snes-aa
conda=$cache/petsc-3.26-openmpi
packages=(python3-petsc4py python3-mpi4py python3-venv openmpi-bin libopenblas0-pthread)

has_petsc() { "$1" -c 'import ensurepip, petsc4py.lib; petsc4py.lib.ImportPETSc()' 2>/dev/null; }

# Debian's petsc4py is found through PETSC_DIR, or through a link that only the -dev package makes.
debian_dir() { compgen -G '/usr/lib/petscdir/petsc[0-9].*/*-real' | tail -n 1; }
system_is_ready() {
  PETSC_DIR=${PETSC_DIR:-$(debian_dir)} has_petsc $system &&
    $system -c 'import mpi4py' 2>/dev/null && hash mpiexec 2>/dev/null
}

if [ "$(command -v "$python")" != $system ] && has_petsc "$python"; then
  :
elif system_is_ready || { "$here/apt-install.sh" "${packages[@]}" && system_is_ready; }; then
  python=$system
elif has_petsc "$python"; then
  :
elif "$here/conda.sh" "$conda" petsc4py=3.26 'petsc=*=real*' mpi4py openmpi pip; then
  python=$conda/bin/python
else
  source_build=$cache/petsc-3.26.1
  "$here/build-petsc.sh" "$source_build"
  python=$source_build/bin/python
fi

echo "Using the petsc4py of $python, from $venv."
"$python" -m venv --system-site-packages "$venv"
# A conda environment's petsc4py works only with that environment's MPI.
if [ -x "$(dirname "$python")/mpiexec" ] && [ "$python" != $system ]; then
  printf '#!/bin/sh\nexec "%s" "$@"\n' "$(dirname "$python")/mpiexec" >"$venv/bin/mpiexec"
  chmod +x "$venv/bin/mpiexec"
fi
# If that Python is itself a virtual environment, its packages are not the system's.
site=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
"$python" - >"$site/parent.pth" <<'PYTHON'
import sys, sysconfig

if sys.prefix != sys.base_prefix:
    print(f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})")
PYTHON
if ! has_petsc "$venv/bin/python"; then
  echo "import os, sys; os.getenv('PETSC_DIR') or sys.path.append('$(debian_dir)/lib/python3/dist-packages')" \
    >"$site/debian-petsc.pth"
fi
# Without dependencies: pip must not replace a petsc4py that it does not know of.
"$venv/bin/python" -m pip install --quiet --no-deps --editable "$here/.."
"$venv/bin/python" -c 'import mpi4py' 2>/dev/null || "$venv/bin/python" -m pip install --quiet mpi4py
