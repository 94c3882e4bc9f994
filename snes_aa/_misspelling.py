"""Answers a misspelt class with the right names.

petsc4py takes a name that is no attribute of the package for a module, and imports it. So the
answer has to come from the import system. This module must not initialize PETSc.
"""

from __future__ import annotations

import atexit
import gc
import sys
import traceback


class Finder:
    """Stands last, and so is asked only for what does not exist."""

    def __init__(self, names: list[str]) -> None:
        self._names = names

    def message(self, name: str) -> str:
        return f"there is no {name}; the SNES types of snes_aa are {', '.join(self._names)}"

    def find_spec(self, name: str, *_: object) -> None:
        if name.rpartition(".")[0] != __package__:
            return
        callers = traceback.extract_stack()[:-1]
        if all("importlib" in caller.filename for caller in callers):  # a C program would drop it
            print(f"error: {self.message(name)}", file=sys.stderr, flush=True)
        elif "petsc4py.PETSc" in sys.modules:
            atexit.unregister(_detach_orphans)
            atexit.register(_detach_orphans)
        raise ModuleNotFoundError(self.message(name), name=name)


def _detach_orphans() -> None:
    """PETSc 3.18 crashes if it destroys a Python-type SNES after the interpreter has gone."""
    from petsc4py import PETSc

    if PETSc.Sys.isFinalized():
        return
    for owner in gc.get_objects():
        if issubclass(type(owner), (PETSc.SNES, PETSc.TS)) and owner:
            snes = owner.getSNES() if isinstance(owner, PETSc.TS) else owner
            if snes.getType() == "python" and snes.getPythonContext() is None:
                snes.setType("ksponly")
    PETSc.garbage_cleanup(PETSc.COMM_WORLD)
