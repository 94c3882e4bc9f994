"""The few parts of PETSc's C interface that a SNES type needs and petsc4py leaves out."""

from __future__ import annotations

import ctypes
import functools
from ctypes import byref, c_int64, c_void_p
from typing import Any, Callable, NamedTuple

import numpy as np
from petsc4py import PETSc

# The extension module links the very PETSc library that is running, so look symbols up in it.
_library = ctypes.PyDLL(PETSc.__file__)
_WORD = ctypes.sizeof(c_void_p)
_UpdateHook = ctypes.PYFUNCTYPE(ctypes.c_int, c_void_p, c_int64)


def _call(name: str, *arguments: Any) -> None:
    converted = (c_void_p(a.handle) if isinstance(a, PETSc.Object) else a for a in arguments)
    _check(_library[name](*converted))


def _check(code: int) -> None:
    if code:
        raise PETSc.Error(code)


@functools.cache
def _address(name: str) -> int | None:
    return ctypes.cast(_library[name], c_void_p).value


class _Offsets(NamedTuple):
    update_hook: int
    convergence_test: int
    bounds_callback: int
    lower_bound: int


@functools.cache
def _offsets() -> _Offsets:
    """Where a SNES keeps four pointers that PETSc has setters but no getters for.

    No layout is assumed: each is set on a scratch SNES and then looked for. They are only read.
    """
    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    function, lower, upper = (PETSc.Vec().createSeq(1, comm=PETSc.COMM_SELF) for _ in range(3))
    snes.setFunction(lambda *_: None, function)
    snes.setVariableBounds(lower, upper)
    # Any functions that a SNES does not hold will do as markers, since this one never runs.
    hook, test, bounds = map(_address, ("VecSum", "VecMax", "VecMin"))
    _call("SNESSetUpdate", snes, c_void_p(hook))
    _call("SNESSetConvergenceTest", snes, c_void_p(test), None, None)
    _call("SNESVISetComputeVariableBounds", snes, c_void_p(bounds))
    offsets = [
        next(at for at in range(0, 1024 * _WORD, _WORD) if _pointer(snes, at) == marker)
        for marker in (hook, test, bounds, lower.handle)
    ]
    for scratch in (snes, function, lower, upper):
        scratch.destroy()
    return _Offsets(*offsets)


def _pointer(snes: PETSc.SNES, offset: int) -> int | None:
    return c_void_p.from_address(snes.handle + offset).value


def update_hook(snes: PETSc.SNES) -> Callable[[int], None] | None:
    """The function given to SNESSetUpdate, from whichever language."""
    address = _pointer(snes, _offsets().update_hook)
    if address is None:
        return None
    hook = _UpdateHook(address)
    return lambda iteration: _check(hook(snes.handle, iteration))


def post_check(snes: PETSc.SNES) -> Callable[[PETSc.Vec, PETSc.Vec, PETSc.Vec], None] | None:
    """The function given to SNESLineSearchSetPostCheck, to call with old x, step and new x."""
    search, function = c_void_p(), c_void_p()
    _call("SNESGetLineSearch", snes, byref(search))
    _call("SNESLineSearchGetPostCheck", search, byref(function), None)
    if not function:
        return None
    changed = byref(ctypes.c_int()), byref(ctypes.c_int())
    return lambda *vecs: _call("SNESLineSearchPostCheck", search, *vecs, *changed)


def convergence_test(snes: PETSc.SNES) -> str:
    """Which test the SNES has: "default", "skip" or "user"."""
    names = {_address("SNESConvergedDefault"): "default", _address("SNESConvergedSkip"): "skip"}
    return names.get(_pointer(snes, _offsets().convergence_test), "user")


def has_bounds(snes: PETSc.SNES) -> bool:
    return _pointer(snes, _offsets().lower_bound) is not None


def has_bounds_callback(snes: PETSc.SNES) -> bool:
    return _pointer(snes, _offsets().bounds_callback) is not None


def set_up_matrices(snes: PETSc.SNES) -> None:
    """Give the SNES what it would have as newtonls: matrices, and a way to fill them."""
    _call("SNESSetUpMatrices", snes)
    function = c_void_p()
    _call("SNESGetJacobian", snes, None, None, byref(function), None)
    if not function:
        dense = "dense" in snes.getJacobian()[1].getType()
        default = _library["SNESComputeJacobianDefault" + ("" if dense else "Color")]
        _call("SNESSetJacobian", snes, None, None, default, None)


def read_locks(vec: PETSc.Vec) -> int:
    if not hasattr(_library, "VecLockGet"):  # older optimized builds have no locks
        return 0
    locks = ctypes.c_int64(0) if np.dtype(PETSc.IntType).itemsize == 8 else ctypes.c_int32(0)
    _call("VecLockGet", vec, byref(locks))
    return locks.value


def unlock(vec: PETSc.Vec) -> None:
    """Release the read locks that PETSc leaves on a Vec when a callback raises."""
    for _ in range(read_locks(vec)):
        _call("VecLockReadPop", vec)


def make_native(handle: int) -> None:
    """Turn a SNES, known by its address alone, into a type that needs no interpreter."""
    _call("SNESSetType", c_void_p(handle), b"ksponly")
