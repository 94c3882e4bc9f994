"""Composite Anderson acceleration with optimized damping, as PETSc SNES types.

-snes_type python -snes_python_type snes_aa.AAoptDComposite
"""

import sys
from typing import TYPE_CHECKING, Any

from ._misspelling import Finder

if TYPE_CHECKING:
    from .solvers import AA, AAComposite, AANewton, AAoptD, AAoptDComposite, Auto

__all__ = ["AA", "AAComposite", "AANewton", "AAoptD", "AAoptDComposite", "Auto"]
__version__ = "0.2.0"

_finder = Finder(__all__)


def __getattr__(name: str) -> Any:
    # Importing petsc4py.PETSc initializes PETSc, after which the program's own
    # petsc4py.init(sys.argv) would be ignored. So wait until a class is asked for.
    if name in __all__:
        from . import solvers

        return getattr(solvers, name)
    if _finder not in sys.meta_path:
        sys.meta_path.append(_finder)
    raise AttributeError(_finder.message(f"snes_aa.{name}"))
