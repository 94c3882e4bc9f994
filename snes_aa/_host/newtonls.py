"""PETSc's own Newton loop, run on a SNES of our type. It keeps no data of its own."""

from __future__ import annotations

import ctypes
import functools
from ctypes import c_void_p
from typing import Any

from petsc4py import PETSc

from . import capi, members
from .compat import Reason

_Solve = ctypes.PYFUNCTYPE(ctypes.c_int, c_void_p)


def solve(snes: PETSc.SNES) -> None:
    capi.check(_function()(snes.handle))


@functools.cache
def _function() -> Any:
    """It is not exported. Its place in a scratch SNES is proved by putting another there."""
    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    x = PETSc.Vec().createSeq(1, comm=PETSc.COMM_SELF)
    f, calls = x.duplicate(), []
    snes.setType("newtonls")
    snes.setFunction(lambda *_: None, f)
    snes.setOptionsPrefix("snes_aa_scratch_")
    snes.setSolution(x)
    snes.setUp()

    def stand_in(handle: int) -> int:
        calls.append(handle)
        snes.setConvergedReason(Reason.CONVERGED_ITS)
        return 0

    place, callback = members.of(snes), _Solve(stand_in)
    native, place.solve = place.solve, ctypes.cast(callback, c_void_p).value
    snes.solve(None, x)
    place.solve = native
    members.require(calls == [snes.handle], "the loop of newtonls")
    for scratch in (snes, x, f):
        scratch.destroy()
    return _Solve(native)
