"""What a native type does to a SNES as it takes it over, and what the next type must find."""

from __future__ import annotations

from ctypes import c_void_p
from typing import Any

from petsc4py import PETSc

from . import capi, private

_PETSC = {"max_it": 50, "max_funcs": 10000, "stol": capi.Real(1e-8).value}
JACOBIAN_FREE = {"max_it": 10000, "max_funcs": 30000, "stol": 0.0}  # anderson's, but no step test


class Defaults:
    """Gives these limits wherever the user has left PETSc's, until `withdraw`."""

    def __init__(self, snes: Any, limits: dict[str, float]) -> None:
        # Each setFromOptions makes a new context, but only a new type makes a new line search.
        search = c_void_p(capi.get("SNESGetLineSearch", snes))
        stay = capi.identity(search)
        chosen: set[str]
        earlier, chosen = snes.getAttr("snes_aa") or (None, set())
        if stay != earlier:
            chosen = set()
            snes.setAttr("snes_aa", (stay, chosen))
            if not _has_option(snes, "npc_side"):
                snes.setNPCSide(PETSc.PC.Side.RIGHT)
        self._chosen = chosen  # the limits that the user has set under our types
        self._chosen.update(name for name in _PETSC if _has_option(snes, name))
        view = private.members(snes)
        self._given = {
            name: value
            for name, value in limits.items()
            if name not in chosen and getattr(view, name) == _PETSC[name]
        }
        for name, value in self._given.items():
            setattr(view, name, value)

    def withdraw(self, snes: PETSc.SNES) -> None:
        view = private.members(snes)
        for name, value in self._given.items():
            if getattr(view, name) == value and not _has_option(snes, name):
                setattr(view, name, _PETSC[name])
            else:
                self._chosen.add(name)


def _has_option(snes: PETSc.SNES, name: str) -> bool:
    return bool(PETSc.Options(snes.getOptionsPrefix()).hasName(f"snes_{name}"))
