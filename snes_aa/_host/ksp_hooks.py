"""What a KSP calls before and after each solve. PETSc has setters for them, but no getters."""

from __future__ import annotations

import functools
from ctypes import c_void_p
from typing import Callable

from petsc4py import PETSc

from . import capi, members
from .hooks import Hook

_BEFORE, _AFTER = (Hook(c_void_p, c_void_p, c_void_p) for _ in range(2))


class KSPHooks:
    """They stand in for those that a SNES gives its KSP, which only Eisenstat–Walker uses."""

    def __init__(self, ksp: PETSc.KSP) -> None:
        self._handle = ksp.handle
        self._slots = [
            (c_void_p.from_address(ksp.handle + offset), hook, usual)
            for hook, (offset, usual) in zip((_BEFORE, _AFTER), _places())
        ]

    def are_free(self) -> bool:
        """Whether the user has left them alone."""
        return all(slot.value in (None, usual, hook.address) for slot, hook, usual in self._slots)

    def install(self, *functions: Callable[..., None]) -> None:
        """The one for before a solve, and perhaps the one for after it."""
        for (slot, hook, _), function in zip(self._slots, functions):
            hook.functions[self._handle] = function
            slot.value = hook.address

    def remove(self) -> None:
        for slot, hook, usual in self._slots:
            if hook.functions.pop(self._handle, None) and slot.value == hook.address:
                slot.value = usual


@functools.cache
def _places() -> list[tuple[int, int | None]]:
    """Of each hook: its offset, and what a SNES puts there."""
    snes, ksp, places = (
        PETSc.SNES().create(PETSc.COMM_SELF),
        PETSc.KSP().create(PETSc.COMM_SELF),
        [],
    )
    for setter, marker in (("KSPSetPreSolve", "VecMax"), ("KSPSetPostSolve", "VecMin")):
        capi.call(setter, ksp, c_void_p(capi.address(marker)), None)
        offset = members.first(ksp, 0, c_void_p, capi.address(marker))
        places.append((offset, c_void_p.from_address(snes.getKSP().handle + offset).value))
    snes.destroy()
    ksp.destroy()
    return places
