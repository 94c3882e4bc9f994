"""Changes each SNES of a Newton type into one of ours, when it is set up.

The types are registered anew, so it does not matter who makes the SNES or chooses its type.
"""

from __future__ import annotations

import ctypes
import functools
import traceback
from ctypes import byref, c_int, c_void_p
from typing import Any, Callable

from petsc4py import PETSc

from .._host import capi, members, newtonls
from . import tally
from .rows import Book

_Method = ctypes.PYFUNCTYPE(c_int, c_void_p)
_SEARCH = b"snes_aa_line_search"
_callbacks: list[Any] = []  # PETSc points at them for as long as the process lasts


def install(solver: str | None, book: Book) -> None:
    """With no `solver`, each keeps its type and is only counted."""
    book.rank = PETSc.COMM_WORLD.rank
    PETSc.Log.begin()
    for kind in ("newtonls", "vinewtonrsls"):
        _register(kind, functools.partial(_take_over, solver, book))


def _register(kind: str, take_over: Callable[[Any], None]) -> None:
    newtonls.loop(kind)  # it proves where a type keeps its set-up, too
    scratch = PETSc.SNES().create(PETSc.COMM_SELF)
    scratch.setType(kind)
    native_set_up, native_create = members.of(scratch).set_up, c_void_p()
    scratch.destroy()
    types = c_void_p.in_dll(capi.library, "SNESList")
    capi.call("PetscFunctionListFind_Private", types, kind.encode(), byref(native_create))

    def set_up(snes: Any) -> None:
        view = members.of(snes)
        view.set_up = native_set_up
        if snes.getOptionsPrefix() != members.SCRATCH:
            take_over(snes)
        capi.check(_Method(view.set_up)(snes.handle))

    our_set_up = _as_method(set_up)

    def create(snes: Any) -> None:
        capi.check(_Method(native_create.value or 0)(snes.handle))
        members.of(snes).set_up = our_set_up
        search = c_void_p()  # to choose the same type again would have left it in place
        capi.call("PetscObjectQuery", snes, _SEARCH, byref(search))
        if search:
            capi.call("SNESSetLineSearch", snes, search)

    capi.call("SNESRegister", kind.encode(), c_void_p(_as_method(create)))


def _as_method(function: Callable[[Any], None]) -> int | None:
    def method(handle: int) -> int:
        snes = capi.wrap(handle)
        try:
            function(snes)
        except Exception:  # ctypes cannot pass it on
            traceback.print_exc()
            return capi.FAILED
        finally:
            snes.destroy()  # our reference alone
        return 0

    _callbacks.append(_Method(method))
    return ctypes.cast(_callbacks[-1], c_void_p).value


def _take_over(solver: str | None, book: Book, snes: Any) -> None:
    tally.follow(snes, book)
    if solver is None:
        return
    search, side = c_void_p(members.of(snes).line_search), snes.getNPCSide()
    capi.call("PetscObjectCompose", snes, _SEARCH, search)  # a new type would destroy it
    snes.setType("python")
    capi.call("SNESSetLineSearch", snes, search)
    snes.setPythonType(f"snes_aa.{solver}")
    snes.setNPCSide(side)
    snes.getPythonContext().setFromOptions(snes)
