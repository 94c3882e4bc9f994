"""Where the program leaves us nothing to change. Each function returns the reason, or nothing."""

from __future__ import annotations

from typing import Any

from petsc4py import PETSc

from .._host import compat, ksp, matrices, stepper
from .._host.line_search import LineSearch
from .linear import LinearSolver
from .settings import NewtonSettings

_TINY = 10  # unknowns under TS; a Jacobian then costs less than one iteration does in Python


def why_unrecorded(snes: Any, members: Any, x: PETSc.Vec, settings: NewtonSettings) -> str:
    """Solves that PETSc's loop has to itself, at no cost in Python."""
    if x.getSize() <= _TINY and settings.jacobian_cost == "auto" and stepper.is_in_time(snes):
        return "a Jacobian of so few unknowns is not worth keeping"
    if not stepper.is_tested(snes, members):
        return "no test of convergence would correct an inexact step"
    if compat.has_left_npc(snes):
        return "with a left NPC there is no Jacobian to keep"
    if LineSearch(snes).kind() == "nleqerr":
        return "this line search solves with the KSP itself"
    return ""


def why_alone(snes: Any, linear: LinearSolver) -> str:
    if stepper.has_lag(snes):
        return "the program has set a lag"
    if snes.hasNPC():
        return "an NPC shares the matrix"
    operator, matrix = snes.getJacobian()[:2]
    if not (matrices.holds_entries(operator) and matrices.holds_entries(matrix)):
        return "the matrix has no entries to judge a step by"
    if len(set(operator.getSize())) > 1:
        return "the matrix is not square"
    if linear.shapes_steps or not ksp.is_known(linear.ksp):
        return "the KSP may do more than solve the linear system"
    return ""
