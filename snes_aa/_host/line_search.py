"""The SNES's line search, which older petsc4py does not wrap."""

from __future__ import annotations

from ctypes import byref, c_int, c_void_p
from typing import Any

from petsc4py import PETSc

from . import capi


def has_post_check(view: Any) -> bool:
    search = c_void_p(view.line_search)
    return bool(capi.get("SNESLineSearchGetPostCheck", search, after=1))


def post_check(view: Any, old: PETSc.Vec, step: PETSc.Vec, new: PETSc.Vec) -> None:
    changed = byref(c_int()), byref(c_int())
    capi.call("SNESLineSearchPostCheck", c_void_p(view.line_search), old, step, new, *changed)
