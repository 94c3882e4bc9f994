"""Every difference between the versions of petsc4py and NumPy that we support."""

from __future__ import annotations

import contextvars
from ctypes import c_int
from typing import Any, Callable

import numpy as np
from petsc4py import PETSc

from . import capi

Reason: Any = PETSc.SNES.ConvergedReason

DIVERGED_NAN: int = getattr(Reason, "DIVERGED_FUNCTION_NANORINF", None) or Reason.DIVERGED_FNORM_NAN
DIVERGED_USER: int | None = getattr(Reason, "DIVERGED_USER", None)
# Before this version, PETSc's own types test for convergence whatever the norm schedule.
SCHEDULE_SKIPS_THE_TEST = PETSc.Sys.getVersion() >= (3, 20)
MATRICES_GROW_BY_HASHING = PETSc.Sys.getVersion() >= (3, 19)
TESTS_BEFORE_MONITORS = PETSc.Sys.getVersion() >= (3, 20)
# The failures of a line search that newtonls gives a reason of their own.
LINE_SEARCH_REASONS: dict[int, int] = {}
if PETSc.Sys.getVersion() >= (3, 25):
    LINE_SEARCH_REASONS = {
        1: DIVERGED_NAN,
        2: Reason.DIVERGED_FUNCTION_DOMAIN,
        3: Reason.DIVERGED_OBJECTIVE_DOMAIN,
        4: Reason.DIVERGED_JACOBIAN_DOMAIN,
    }


def scales_matrix(ksp: Any) -> bool:
    """-ksp_diagonal_scale, which PETSc 3.26 no longer has."""
    return hasattr(capi.library, "KSPGetDiagonalScale") and capi.flag("KSPGetDiagonalScale", ksp)


def has_left_npc(snes: Any) -> bool:
    return snes.hasNPC() and snes.getNPCSide() == PETSc.PC.Side.LEFT


def precondition_function(snes: Any) -> None:
    """Do what newtonls does under a left NPC, unless the user has chosen otherwise."""
    default, preconditioned = -1, 1
    if capi.get("SNESGetFunctionType", snes, c_int) == default:
        capi.call("SNESSetFunctionType", snes, c_int(preconditioned))


def repair_left_npc(snes: Any) -> None:
    """Give a Newton NPC a matrix of its own, where only a DM supplies one.

    Newer PETSc hands it the matrix-free Jacobian of the outer, preconditioned function, which
    would call the NPC from inside itself.
    """
    if has_left_npc(snes):
        npc = snes.getNPC()
        operator, matrix = npc.getJacobian()[:2]
        if operator and not matrix and (npc.getType() or "newtonls").startswith("newton"):
            matrix = snes.getDM().createMat()
            npc.setJacobian(None, matrix, matrix)
            matrix.destroy()


def original_exception(error: BaseException) -> BaseException:
    """A callback's own exception, which newer petsc4py wraps at each call that it crosses."""
    while isinstance(error, PETSc.Error) and error.__cause__ is not None:
        error = error.__cause__
    return error


def keep_numpy_error_state() -> Callable[..., Any]:
    """A function run(f, *args) that calls f under today's `np.errstate`, whatever holds by then.

    The solver silences NumPy's warnings, and the user's callbacks must not notice.
    Entering `np.errstate` at each callback would cost a tenth of a small iteration.
    """
    numpy: Any = np
    if not hasattr(numpy, "seterrobj"):  # NumPy 2 keeps the state in a context variable
        return contextvars.copy_context().run
    callers = list(numpy.geterrobj())

    def run(function: Callable[..., Any], *arguments: Any) -> Any:
        ours = numpy.geterrobj()
        numpy.seterrobj(callers)
        try:
            return function(*arguments)
        finally:
            numpy.seterrobj(ours)

    return run
