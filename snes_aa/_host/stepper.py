"""What the host uses the SNES for."""

from __future__ import annotations

import sys
from ctypes import c_char_p, c_void_p
from typing import Any, NamedTuple

from petsc4py import PETSc

from . import capi

_BY_ERROR = b"basic", b"dsp", b"glee"  # the adaptors that choose a step by its error
_SOLVE_FOR_STATES = b"arkimex", b"dirk", b"bdf", b"theta", b"cn", b"beuler", b"alpha"


class ErrorControl(NamedTuple):
    """The tolerances of an adaptive TS. A Vec, if there is one, overrules the number."""

    is_by_largest: bool  # whether its norm is the largest entry, and not the root mean square
    atol: float
    rtol: float
    atols: PETSc.Vec | None
    rtols: PETSc.Vec | None


def is_in_time(snes: PETSc.SNES) -> bool:
    """Whether its solves are the stages of a TS, and so known to be alike."""
    function = capi.get("SNESGetFunction", snes, before=1, after=1)
    return bool(function == capi.address("SNESTSFormFunction"))


def time_and_step(snes: PETSc.SNES) -> tuple[float, float] | None:
    if not is_in_time(snes):
        return None
    ts = c_void_p(capi.get("SNESGetFunction", snes, before=2))
    return capi.get("TSGetTime", ts, capi.Real), capi.get("TSGetTimeStep", ts, capi.Real)


def error_control(snes: PETSc.SNES) -> ErrorControl | None:
    """None unless the unknowns are the state of a TS that chooses its steps by their error."""
    if not is_in_time(snes):
        return None
    ts = c_void_p(capi.get("SNESGetFunction", snes, before=2))
    adaptor = capi.get("TSAdaptGetType", c_void_p(capi.get("TSGetAdapt", ts)), c_char_p)
    if adaptor not in _BY_ERROR or capi.get("TSGetType", ts, c_char_p) not in _SOLVE_FOR_STATES:
        return None
    atol, rtol = (capi.get("TSGetTolerances", ts, capi.Real, at, 3 - at) for at in (0, 2))
    handles = (capi.get("TSGetTolerances", ts, c_void_p, at, 3 - at) for at in (1, 3))
    vecs = (capi.wrap(handle) if handle else None for handle in handles)
    prefix = (capi.get("TSGetOptionsPrefix", ts, c_char_p) or b"").decode()
    norm = PETSc.Options().getString(f"{prefix}ts_adapt_wnormtype", "2")  # it has no getter
    return ErrorControl("infinity" in norm.lower(), atol, rtol, *vecs)


def has_lag(snes: PETSc.SNES) -> bool:
    jacobian = capi.get("SNESGetLagJacobian", snes, capi.Int)
    return bool(jacobian != 1 or capi.get("SNESGetLagPreconditioner", snes, capi.Int) != 1)


def is_tested(snes: Any, members: Any) -> bool:
    """Whether a solve runs until it has converged, unlike a smoother or a single linear step."""
    schedule = snes.NormSchedule
    return (
        members.max_it > 1
        and members.convergence_test != capi.address("SNESConvergedSkip")
        and snes.getNormSchedule() in (schedule.ALWAYS, schedule.DEFAULT)
    )


def has_default_test(members: Any) -> bool:
    return bool(members.convergence_test == capi.address("SNESConvergedDefault"))


def is_called_from_python() -> bool:
    """In a C program, the outermost frame of Python is one of ours."""
    outermost = sys._getframe()
    while outermost.f_back:
        outermost = outermost.f_back
    return not outermost.f_globals.get("__name__", "").startswith("snes_aa._snes")
