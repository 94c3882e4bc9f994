"""Puts a solve of `AANewton` together, or leaves it to PETSc's own Newton loop."""

from __future__ import annotations

from typing import Any

from petsc4py import PETSc

from .._host import bounds, compat, line_search, stepper
from .._host.layout import Layout
from .._iterates.iterates import Iterates
from .._iterates.protocol import Needs, Run, Strategy
from . import constants
from .kept import VECTORS, Kept
from .run import NewtonRun
from .settings import NewtonSettings


class NewtonStrategy(Strategy):
    @staticmethod
    def needs(settings: NewtonSettings, layout: Layout) -> Needs:
        return Needs(settings.window, VECTORS)

    def __init__(self, settings: NewtonSettings, layout: Layout, snes: PETSc.SNES) -> None:
        self._kept = Kept(settings, layout, snes)

    def start(self, iterates: Iterates) -> Run:
        return NewtonRun(iterates, self._kept)

    def describe(self) -> list[str]:
        kept = self._kept
        return [
            f"solves: {kept.solves}, Jacobians: {kept.jacobians}, iterations: {kept.iterations}",
            f"a Jacobian is taken to cost {kept.costs.jacobian:.1f} iterations",
        ]


def why_only_newton(snes: PETSc.SNES, members: Any, x: PETSc.Vec, settings: Any) -> str:
    """The reason, if a kept Jacobian would enter the result of this solve, or cannot pay."""
    if (
        x.getSize() <= constants.TINY
        and settings.jacobian_cost == "auto"
        and stepper.is_in_time(snes)
    ):
        why = "a Jacobian of so few unknowns is not worth keeping"
    elif not stepper.is_tested(snes, members):
        why = "no test of convergence would correct a kept Jacobian"
    elif compat.has_left_npc(snes):
        why = "with a left NPC there is no Jacobian to keep"
    elif line_search.kind(members) == "nleqerr":
        why = "this line search needs Newton's own step"
    else:
        return ""
    return "" if bounds.exist(snes, members) else why
