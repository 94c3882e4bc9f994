"""Puts a function of ours around each solve of a SNES, without using any hook of the program's."""

from __future__ import annotations

import functools
from ctypes import c_void_p
from typing import Any, Callable

from petsc4py import PETSc

from .._host import capi, private

Observer = Callable[
    [Any, Callable[[], None]], None
]  # it is given the SNES, and must call the solve

_SEARCHED = 256  # words of a TS


def watch(snes: Any, observe: Observer) -> None:
    """It lasts until the type of the SNES changes."""
    handle, members = snes.handle, private.members(snes)
    solve = private.Method(members.solve)

    def around(_: object) -> None:
        wrapped = capi.wrap(handle)  # a lasting reference would keep the SNES alive for ever
        try:
            observe(wrapped, lambda: capi.check(solve(handle)))
        finally:
            wrapped.destroy()

    snes.setAttr("__prestep__", (around, (), {}))
    members.solve = _caller()


@functools.cache
def _caller() -> int:
    """The C function with which petsc4py calls the attribute `__prestep__` of an object.

    A callback made by ctypes would swallow the program's exceptions. This one passes them on.
    """
    ts: Any = PETSc.TS().create(PETSc.COMM_SELF)
    words, marker = (c_void_p * _SEARCHED).from_address(ts.handle), capi.address("VecSum")
    capi.call("TSSetPreStep", ts, c_void_p(marker))
    place = next(at for at in range(_SEARCHED) if words[at] == marker)
    ts.setPreStep(print)
    caller = words[place] or 0
    ts.destroy()
    return caller
