"""The SNES's line search, which older petsc4py does not wrap."""

from __future__ import annotations

from ctypes import byref, c_char_p, c_int, c_void_p
from typing import Any

from petsc4py import PETSc

from . import capi
from .capi import Real

_UNLIMITED = 1e8, 1.0  # the default of the longest step, or in newer PETSc of the largest λ


def has_post_check(view: Any) -> bool:
    search = c_void_p(view.line_search)
    return bool(capi.get("SNESLineSearchGetPostCheck", search, after=1))


def post_check(view: Any, old: PETSc.Vec, step: PETSc.Vec, new: PETSc.Vec) -> None:
    changed = byref(c_int()), byref(c_int())
    capi.call("SNESLineSearchPostCheck", c_void_p(view.line_search), old, step, new, *changed)


def kind(view: Any) -> str:
    name = capi.get("SNESLineSearchGetType", c_void_p(view.line_search), c_char_p)
    return (name or b"").decode()


def default_to_backtracking(view: Any) -> None:
    if not kind(view):
        capi.call("SNESLineSearchSetType", c_void_p(view.line_search), b"bt")


def takes_good_steps_whole(snes: PETSc.SNES, view: Any) -> bool:
    """Whether a full step that lowers ‖F‖ is sure to be taken, with nobody to hear of it."""
    search = c_void_p(view.line_search)
    return (
        kind(view) in ("bt", "basic", "none")
        and capi.get("SNESLineSearchGetDamping", search, Real) == 1
        and capi.get("SNESLineSearchGetTolerances", search, Real, 1, 4) in _UNLIMITED
        and not capi.get("SNESLineSearchGetPreCheck", search, after=1)
        and not capi.get("SNESLineSearchGetDefaultMonitor", search)
        and not has_post_check(view)
        and not capi.get("SNESGetObjective", snes, after=1)
    )


def share(view: Any) -> float:
    """λ, of the last step."""
    return float(capi.get("SNESLineSearchGetLambda", c_void_p(view.line_search), Real))
