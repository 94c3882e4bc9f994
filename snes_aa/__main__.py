"""python -m snes_aa: runs an unchanged program with our solver in place of its Newton."""

import sys

from . import _TYPES
from ._launcher.command import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:], _TYPES))
