"""Changes each SNES of a Newton type into one of ours, when it is set up.

The types are registered anew, so it does not matter who makes the SNES or chooses its type.
"""

from __future__ import annotations

import importlib
import sys
from ctypes import byref, c_void_p
from typing import Any

from petsc4py import PETSc

from .._host import capi, newtonls, private
from .choice import NATIVE, Choice
from .recorder import Recorder
from .rows import Book
from .tally import Tally
from .watch import watch


def install(choice: Choice, book: Book, estimates_errors: bool) -> None:
    book.rank = PETSc.COMM_WORLD.rank
    try:
        private.newtonls_loop()  # it proves where a type keeps its set-up, too
    except private.Unsupported as error:
        if book.rank == 0:
            print(f"warning: {error}; the program's own Newton solves instead", file=sys.stderr)
        return
    observer = Recorder(book, estimates_errors) if book.folder else Tally(book)

    def take_over(snes: Any) -> None:
        # Under bounds AANewton has nothing to add, and programs ask that type for its active set.
        stays = choice.solver == "AANewton" and snes.getType() == "vinewtonrsls"
        if choice.solver != NATIVE and not stays:
            _replace(snes, choice)
        if book.folder or not stays:  # a comparison needs the same solves from each run
            watch(snes, observer.observe)

    _spare_aspin()
    for kind in ("newtonls", "vinewtonrsls"):
        _register(kind, take_over)


def _spare_aspin() -> None:
    """It makes a newtonls and builds on that, and on PETSc 3.18 it even keeps that name."""
    native_create, native_set_up = private.constructor("aspin"), _set_up_of("newtonls")

    def create(snes: Any) -> None:
        capi.check(native_create(snes.handle))
        private.members(snes).set_up = native_set_up

    capi.call("SNESRegister", b"aspin", capi.callback(create))


def _set_up_of(kind: str) -> int:
    scratch = PETSc.SNES().create(PETSc.COMM_SELF)
    scratch.setType(kind)
    set_up: int = private.members(scratch).set_up
    scratch.destroy()
    return set_up


def _register(kind: str, take_over: Any) -> None:
    native_create, native_set_up = private.constructor(kind), _set_up_of(kind)

    def set_up(snes: Any) -> None:
        members = private.members(snes)
        members.set_up = native_set_up
        if snes.getOptionsPrefix() != private.SCRATCH:
            take_over(snes)
        capi.check(private.Method(members.set_up)(snes.handle))

    our_set_up = capi.callback(set_up)

    def create(snes: Any) -> None:
        capi.check(native_create(snes.handle))
        private.members(snes).set_up = our_set_up.value
        search = c_void_p()  # to choose the same type again would have left it in place
        capi.call("PetscObjectQuery", snes, newtonls.KEPT_LINE_SEARCH, byref(search))
        if search:
            capi.call("SNESSetLineSearch", snes, search)

    capi.call("SNESRegister", kind.encode(), capi.callback(create))


def _replace(snes: Any, choice: Choice) -> None:
    keywords = {"jacobian": choice.jacobian} if choice.jacobian else {}
    solver = getattr(importlib.import_module("snes_aa"), choice.solver)(**keywords)
    side = snes.getNPCSide()
    newtonls.change_type(snes, "python")
    snes.setPythonContext(solver)
    snes.setNPCSide(side)
    solver.setFromOptions(snes)
