"""PETSc's own Newton loop, run on a SNES of our type."""

from __future__ import annotations

import contextlib
import ctypes
import functools
from collections.abc import Iterator
from ctypes import c_void_p
from typing import Any, Callable

from petsc4py import PETSc

from . import capi, hooks, members
from .compat import Reason

_Solve = ctypes.PYFUNCTYPE(ctypes.c_int, c_void_p)
_Update = ctypes.PYFUNCTYPE(ctypes.c_int, c_void_p, capi.Int)
_UPDATE = hooks.Hook(capi.Int)


def solve(snes: PETSc.SNES, kind: str = "newtonls") -> None:
    """`kind` is the native type whose loop it is. That of newtonls keeps no data of its own."""
    hooks.run(lambda: capi.check(loop(kind)(snes.handle)))


@contextlib.contextmanager
def before_each_step(snes: PETSc.SNES, view: Any, ours: Callable[[int], None]) -> Iterator[None]:
    """`ours` hears of each iterate that has passed the monitors and failed the test.

    It may raise `hooks.Leave`. The user's own update hook is called after it.
    """
    handle, users = snes.handle, view.update_hook

    def both(iteration: int) -> None:
        ours(iteration)
        capi.check(_Update(users)(handle, iteration))

    _UPDATE.functions[handle] = both if users else ours
    view.update_hook = _UPDATE.address
    try:
        yield
    finally:
        del _UPDATE.functions[handle]
        if view.update_hook == _UPDATE.address:
            view.update_hook = users


@functools.cache
def loop(kind: str) -> Any:
    """It is not exported. Its place in a scratch SNES is proved by putting another there."""
    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    x = PETSc.Vec().createSeq(1, comm=PETSc.COMM_SELF)
    f, calls = x.duplicate(), []
    snes.setType(kind)
    snes.setFunction(lambda *_: None, f)
    snes.setOptionsPrefix(members.SCRATCH)
    snes.setSolution(x)

    def stand_in(handle: int) -> int:
        calls.append(handle)
        snes.setConvergedReason(Reason.CONVERGED_ITS)
        return 0

    place, callback = members.of(snes), _Solve(stand_in)
    native, address = place.solve, ctypes.cast(callback, c_void_p).value
    with members.lend(place, set_up=address, solve=address):
        snes.solve(None, x)
    members.require(calls == [snes.handle] * 2, f"the loop of {kind}")
    for scratch in (snes, x, f):
        scratch.destroy()
    return _Solve(native)
