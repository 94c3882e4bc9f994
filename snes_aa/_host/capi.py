"""Calls into PETSc's C library, for what a SNES type needs and petsc4py leaves out."""

from __future__ import annotations

import ctypes
import functools
import traceback
from ctypes import byref, c_void_p
from typing import Any, Callable

import numpy as np
from petsc4py import PETSc

# The extension module links the very PETSc library that is running, so look symbols up in it.
library = ctypes.PyDLL(PETSc.__file__)
# This one lets go of the interpreter during a call, so that the alarm of `Ranks` can go off.
waiting = ctypes.CDLL(PETSc.__file__)
Int: Any = np.ctypeslib.as_ctypes_type(np.dtype(PETSc.IntType))
Real: Any = np.ctypeslib.as_ctypes_type(np.dtype(PETSc.RealType))

FAILED = 76  # PETSC_ERR_LIB, for a callback of ours to return
_callbacks: list[Any] = []
IS_DEBUGGING = hasattr(library, "petscstack")


def call(name: str, *arguments: Any) -> None:
    """Arguments are petsc4py objects, ctypes values or None."""
    converted = [c_void_p(a.handle) if isinstance(a, PETSc.Object) else a for a in arguments]
    check(getattr(library, name)(*converted))


def check(code: int) -> None:
    if code:
        raise PETSc.Error(code)


def get(name: str, owner: Any, kind: Any = c_void_p, before: int = 0, after: int = 0) -> Any:
    """One result of a getter, which has so many others `before` and `after` it."""
    result = kind()
    # Not through `call`, whose pass over the arguments shows in the time of a tiny solve.
    handle = c_void_p(owner.handle) if isinstance(owner, PETSc.Object) else owner
    check(getattr(library, name)(handle, *[None] * before, byref(result), *[None] * after))
    return result.value


def flag(name: str, owner: Any) -> bool:
    """A PetscBool, which has four bytes or one, by version."""
    return bool(get(name, owner, ctypes.c_int))


def identity(owner: Any) -> int:
    """Unlike an address, it is never used again."""
    return int(get("PetscObjectGetId", owner, ctypes.c_int64))


@functools.cache
def address(name: str) -> int | None:
    return ctypes.cast(getattr(library, name), c_void_p).value


def wrap(handle: int) -> Any:
    """A new reference to an object. To compose it is the one way in an older petsc4py."""
    carrier = PETSc.Vec().create(PETSc.COMM_SELF)
    call("PetscObjectCompose", carrier, b"carried", c_void_p(handle))
    wrapped = carrier.query("carried")
    carrier.destroy()
    return wrapped


def callback(function: Callable[[Any], None], *other_arguments: Any) -> c_void_p:
    """A C function of an object. It lasts as long as the process, since PETSc points at it."""

    def in_c(handle: int, *_: Any) -> int:
        wrapped = wrap(handle)
        try:
            function(wrapped)
        except BaseException:  # ctypes cannot pass it on
            traceback.print_exc()
            return FAILED
        finally:
            wrapped.destroy()  # our reference alone
        return 0

    _callbacks.append(ctypes.PYFUNCTYPE(ctypes.c_int, c_void_p, *other_arguments)(in_c))
    return ctypes.cast(_callbacks[-1], c_void_p)


def silence_errors() -> None:
    """Errors are still returned, but not printed until PetscPopErrorHandler."""
    check(library.PetscPushErrorHandler(library.PetscReturnErrorHandler, None))


def make_native(handle: int) -> None:
    """Turn a SNES, known by its address alone, into a type that needs no interpreter."""
    call("SNESSetType", c_void_p(handle), b"ksponly")
