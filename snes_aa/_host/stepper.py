"""What the host uses the SNES for."""

from __future__ import annotations

import sys
from ctypes import c_void_p
from typing import Any

from petsc4py import PETSc

from . import capi


def is_in_time(snes: PETSc.SNES) -> bool:
    """Whether its solves are the stages of a TS, and so known to be alike."""
    function = capi.get("SNESGetFunction", snes, before=1, after=1)
    return bool(function == capi.address("SNESTSFormFunction"))


def time_and_step(snes: PETSc.SNES) -> tuple[float, float] | None:
    if not is_in_time(snes):
        return None
    ts = c_void_p(capi.get("SNESGetFunction", snes, before=2))
    return capi.get("TSGetTime", ts, capi.Real), capi.get("TSGetTimeStep", ts, capi.Real)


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
