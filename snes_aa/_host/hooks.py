"""Python functions in the slots that PETSc has for C callbacks."""

from __future__ import annotations

import ctypes
from ctypes import c_int, c_void_p
from typing import Any, Callable

from petsc4py import PETSc

from . import capi

_raised: list[BaseException] = []  # by hooks, while PETSc returns through its own frames


class Leave(Exception):
    """Raised by a hook, it ends the call into PETSc with no message."""


class Hook:
    """One C function that serves many PETSc objects, each by a function of its own.

    It lasts as long as the process, so no object is ever left pointing at freed code.
    """

    def __init__(self, *other_arguments: Any) -> None:
        self.functions: dict[int, Callable[..., None]] = {}  # by the object's address
        self._callback = ctypes.CFUNCTYPE(c_int, c_void_p, *other_arguments)(self._dispatch)
        self.address = ctypes.cast(self._callback, c_void_p).value

    def _dispatch(self, handle: int, *arguments: Any) -> int:
        try:
            if handle in self.functions:
                self.functions[handle](*arguments)
        except BaseException as error:
            if isinstance(error, Leave):
                silence_errors()
            _raised[:] = [error]
            return capi.FAILED
        return 0


def run(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call into PETSc. What a hook raises below comes out here."""
    _raised.clear()
    try:
        return function(*arguments)
    except PETSc.Error:
        if not _raised:
            raise
    if isinstance(_raised[0], Leave):
        capi.call("PetscPopErrorHandler")
    raise _raised.pop()  # a name for it would make a cycle, which would keep the SNES alive


def silence_errors() -> None:
    """Until PetscPopErrorHandler. They are still returned."""
    capi.call("PetscPushErrorHandler", c_void_p(capi.address("PetscReturnErrorHandler")), None)
