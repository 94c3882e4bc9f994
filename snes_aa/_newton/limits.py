"""How far the program lets us depart from what PETSc's loop does."""

from __future__ import annotations

from typing import Any

from petsc4py import PETSc

from .._host import compat, line_search, stepper
from .constants import TINY
from .linear import Linear
from .settings import NewtonSettings


def why_unrecorded(snes: PETSc.SNES, view: Any, x: PETSc.Vec, settings: NewtonSettings) -> str:
    """Solves that PETSc's loop has to itself, at no cost in Python."""
    if x.getSize() <= TINY and settings.jacobian_cost == "auto" and stepper.is_in_time(snes):
        return "a Jacobian of so few unknowns is not worth keeping"
    if not stepper.is_tested(snes, view):
        return "no test of convergence would correct a kept Jacobian"
    if compat.has_left_npc(snes):
        return "with a left NPC there is no Jacobian to keep"
    if line_search.kind(view) == "nleqerr":
        return "this line search needs Newton's own step"
    return ""


def why_alone(snes: Any, view: Any, x: PETSc.Vec, linear: Linear) -> str:
    """Solves in which the program itself says how each linear system is to be solved."""
    if view.lag != 1 or view.pc_lag != 1:
        return "the program has set a lag"
    if snes.getUseEW() or not linear.hooks.are_free():
        return "the program has hooks on the KSP"
    if compat.scales_matrix(linear.ksp):
        return "the KSP scales the matrix"
    if snes.hasNPC():
        return "an NPC shares the matrix"
    if x.getOwnershipRanges().tobytes() != snes.getFunction()[0].getOwnershipRanges().tobytes():
        return "F is not laid out like x"
    return ""


def takes_whole_steps(snes: PETSc.SNES, view: Any) -> bool:
    """Whether nobody has a say in a good step, so that one much like it does as well."""
    return not view.update_hook and line_search.takes_good_steps_whole(snes, view)
