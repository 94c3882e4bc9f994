"""Composite Anderson acceleration with optimized damping, as PETSc SNES types.

-snes_type python -snes_python_type snes_aa.AAoptDComposite
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .solvers import AA, AAComposite, AAoptD, AAoptDComposite, Auto

__all__ = ["AA", "AAComposite", "AAoptD", "AAoptDComposite", "Auto"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # Importing petsc4py.PETSc initializes PETSc, after which the program's own
    # petsc4py.init(sys.argv) would be ignored. So wait until a class is asked for.
    if name in __all__:
        from . import solvers

        return getattr(solvers, name)
    raise AttributeError(f"snes_aa has no {name!r}; its SNES types are {', '.join(__all__)}")
