"""PETSc's own Newton loop, run on a SNES of our type."""

from __future__ import annotations

import ctypes
from ctypes import c_void_p
from typing import Any, Callable

from petsc4py import PETSc

from . import capi, private
from .line_search import LineSearch

KEPT_LINE_SEARCH = b"snes_aa_line_search"
_Update = ctypes.PYFUNCTYPE(ctypes.c_int, c_void_p, capi.Int)


def solve(snes: PETSc.SNES) -> None:
    capi.check(private.newtonls_loop()(snes.handle))


def solve_watched(snes: Any, members: Any, before_step: Callable[[], None]) -> None:
    """`before_step` is called ahead of the user's own update hook."""
    in_c, in_python = members.update_hook, snes.getUpdate()

    def both(snes: PETSc.SNES, iteration: int) -> None:
        before_step()
        if in_python:
            function, arguments, keywords = in_python
            function(snes, iteration, *arguments, **keywords)
        elif in_c:
            call_update_hook(in_c, snes, iteration)

    snes.setUpdate(both)
    try:
        solve(snes)
    finally:
        if (snes.getUpdate() or [None])[0] is both:  # unless a callback has set another
            snes.setAttr("__update__", in_python)
            capi.call("SNESSetUpdate", snes, c_void_p(in_c))


def call_update_hook(address: int, snes: PETSc.SNES, iteration: int) -> None:
    capi.check(_Update(address)(snes.handle, iteration))


def change_type(snes: PETSc.SNES, kind: str) -> None:
    """PETSc would destroy the line search, and forget the side of the NPC."""
    search, side = LineSearch(snes).handle, snes.getNPCSide()
    capi.call("PetscObjectCompose", snes, KEPT_LINE_SEARCH, search)
    snes.setType(kind)
    capi.call("SNESSetLineSearch", snes, search)
    snes.setNPCSide(side)
