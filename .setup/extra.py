"""Install one extra of setup.py, but keep the NumPy that petsc4py was built against."""

import subprocess
import sys
from importlib.metadata import requires

import numpy

marker = f'extra == "{sys.argv[1]}"'
wanted = [line.split(";")[0] for line in requires("snes-aa") if marker in line]
pip = [sys.executable, "-m", "pip", "install", "--quiet"]
sys.exit(subprocess.call([*pip, f"numpy=={numpy.__version__}", *wanted]))
