"""Composite Anderson acceleration with optimized damping, as PETSc SNES types.

-snes_type python -snes_python_type snes_aa.AAoptDComposite
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from ._misspelling import Finder

if TYPE_CHECKING:
    from ._loops.accelerator import Accelerator, ConvergenceError
    from ._loops.function import fixed_point
    from ._methods.record import Record
    from .solvers import AA, AAComposite, AANewton, AAoptD, AAoptDComposite, Auto

__all__ = [
    "AA",
    "AAComposite",
    "AANewton",
    "AAoptD",
    "AAoptDComposite",
    "Accelerator",
    "Auto",
    "ConvergenceError",
    "Record",
    "fixed_point",
]
__version__ = "0.3.0"

_WITHOUT_PETSC = {
    "Accelerator": "._loops.accelerator",
    "ConvergenceError": "._loops.accelerator",
    "Record": "._methods.record",
    "fixed_point": "._loops.function",
}
_TYPES = [name for name in __all__ if name not in _WITHOUT_PETSC]
_finder = Finder(_TYPES)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    # Importing petsc4py.PETSc initializes PETSc, after which the program's own
    # petsc4py.init(sys.argv) would be ignored. So wait until a class is asked for.
    if name in __all__:
        return getattr(
            importlib.import_module(_WITHOUT_PETSC.get(name, ".solvers"), __name__), name
        )
    if _finder not in sys.meta_path:
        sys.meta_path.append(_finder)
    raise AttributeError(_finder.message(f"snes_aa.{name}"))
