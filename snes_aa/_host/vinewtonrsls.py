"""PETSc's own loop for bounds, run on a SNES of our type, which lends it what it expects."""

from __future__ import annotations

import ctypes
import functools
from contextlib import ExitStack
from ctypes import byref, c_void_p, sizeof
from typing import Any

import numpy as np
from petsc4py import PETSc

from . import capi, line_search, members, newtonls, stepper
from .hooks import Hook

_WORD = sizeof(c_void_p)
_DATA_WORDS = 16  # more than the type's own data has
_GALERKIN = b"PCMGSetGalerkin_C"
_AT_FIRST_CALL = Hook(ctypes.c_int)
_USUAL_ALPHA = capi.Real(1e-4).value


def solve(snes: Any, view: Any, lower: PETSc.Vec, upper: PETSc.Vec) -> None:
    options = PETSc.Options(snes.getOptionsPrefix())
    view.on_bound_within = options.getReal("snes_vi_zero_tolerance", view.on_bound_within)
    capi.call("SNESSetWorkVecs", snes, capi.Int(1))
    with ExitStack() as stack:
        stack.enter_context(members.lend(view, lower=lower.handle, upper=upper.handle))
        if stepper.has_default_test(view):
            stack.enter_context(members.lend(view, convergence_test=default_test()))
        _lend_line_search(stack, view, options)
        _lend_data(stack, snes, lower)
        newtonls.solve(snes, "vinewtonrsls")


def _lend_line_search(stack: ExitStack, view: Any, options: PETSc.Options) -> None:
    """The loop gives it a projection, and that type asks `bt` for no more than a decrease."""
    search = c_void_p(view.line_search)
    stack.callback(capi.call, "SNESLineSearchSetVIFunctions", search, None, None, None)
    if line_search.kind(view) == "bt" and not options.hasName("snes_linesearch_alpha"):
        alpha = capi.get("SNESLineSearchBTGetAlpha", search, capi.Real)
        if alpha == _USUAL_ALPHA:
            capi.call("SNESLineSearchBTSetAlpha", search, capi.Real(0))
            stack.callback(capi.call, "SNESLineSearchBTSetAlpha", search, capi.Real(alpha))


def _lend_data(stack: ExitStack, snes: Any, like: PETSc.Vec) -> None:
    """The loop reads the pointer to its data once. Ours is back before any callback needs it.

    For the loop's first act is to call PCMGSetGalerkin, which looks for a composed function.
    """
    offset, inactive = _data_places()
    data = _data_of(snes, like, inactive)
    stack.callback(lambda: capi.call("ISDestroy", byref(data, (inactive - 1) * _WORD)))
    pointer = c_void_p.from_address(snes.handle + offset)
    ours, pc, multigrids = pointer.value, snes.getKSP().getPC(), c_void_p()
    capi.call("PetscObjectQueryFunction_Private", pc, _GALERKIN, byref(multigrids))

    def take_back() -> None:
        pointer.value = ours
        _AT_FIRST_CALL.functions.pop(pc.handle, None)
        capi.call("PetscObjectComposeFunction_Private", pc, _GALERKIN, multigrids)

    def at_first_call(galerkin: int) -> None:
        take_back()
        capi.call("PCMGSetGalerkin", pc, ctypes.c_int(galerkin))

    _AT_FIRST_CALL.functions[pc.handle] = at_first_call
    capi.call("PetscObjectComposeFunction_Private", pc, _GALERKIN, c_void_p(_AT_FIRST_CALL.address))
    stack.callback(take_back)
    pointer.value = ctypes.addressof(data)


def _data_of(snes: Any, like: PETSc.Vec, inactive: int) -> Any:
    """All zero but the last inactive set, which precedes the present one.

    It tells the loop whether the KSP has the right size. If not, it is a set that cannot occur.
    """
    data, ksp = (c_void_p * _DATA_WORDS)(), snes.getKSP()
    indices = np.arange(*like.getOwnershipRange(), dtype=PETSc.IntType)
    has_operators = capi.get("KSPGetOperatorsSet", ksp, ctypes.c_int, after=1)
    if has_operators and ksp.getOperators()[0].getSize()[0] != like.getSize():
        indices = indices.repeat(2)
    last: Any = PETSc.IS()
    last.createGeneral(indices, like.comm)
    last.incRef()
    data[inactive - 1] = last.handle
    last.destroy()
    return data


@functools.cache
def default_test() -> int:
    """That of the type, which is not exported."""
    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    snes.setType("vinewtonrsls")
    test: int = members.of(snes).convergence_test
    snes.destroy()
    return test


@functools.cache
def _data_places() -> tuple[int, int]:
    """The offset of the pointer to a type's data, and the word in that of the inactive set.

    A getter is shown a copy of a SNES in which every word points to a row of a table.
    """
    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    snes.setType("vinewtonrsls")
    header, words = members.header_size(), sizeof(members.of(snes)) // _WORD
    table = np.arange(1, words * _DATA_WORDS + 1, dtype=np.uintp).reshape(words, _DATA_WORDS)
    copy = table.ctypes.data + table.strides[0] * np.arange(words, dtype=np.uintp)
    ctypes.memmove(copy.ctypes.data, snes.handle, header)
    word, inactive = divmod(
        capi.get("SNESVIGetInactiveSet", c_void_p(copy.ctypes.data)) - 1, _DATA_WORDS
    )
    members.require(header <= word * _WORD < words * _WORD and inactive > 0, "the data of a type")

    # Set up, the type holds one index set, just before that one.
    x = PETSc.Vec().createSeq(1, comm=PETSc.COMM_SELF)
    snes.setFunction(lambda *_: None, x)
    snes.setOptionsPrefix(members.SCRATCH)
    snes.setSolution(x)
    capi.call("DMShellSetGlobalVector", snes.getDM(), x)
    snes.setUp()
    data = (c_void_p * (inactive + 1)).from_address(
        c_void_p.from_address(snes.handle + word * _WORD).value or 0
    )
    members.require(
        [i for i, held in enumerate(data) if held] == [inactive - 1], "the inactive set"
    )
    snes.destroy()
    x.destroy()
    return word * _WORD, inactive
