"""Which map a SNES and the options call for."""

from __future__ import annotations

from typing import Any, NamedTuple

from petsc4py import PETSc

from .._host import bounds, compat
from .._host.problem import Problem
from .._host.vectors import VecSpace
from .._space import entries
from .._space.space import Vector
from .bounded import Bounded
from .linear import LinearlyPreconditioned
from .nonlinear import LeftPreconditioned, RightPreconditioned
from .plain import Plain


class Choice(NamedTuple):
    pc: str
    npc: str  # "none", "left" or "right"
    bounded: bool

    @classmethod
    def of(cls, snes: PETSc.SNES, members: Any, pc: str) -> Choice:
        bounded = bounds.exist(snes, members)
        if not snes.hasNPC():
            return cls(pc, "none", bounded)
        if pc != "none":
            raise ValueError(
                f"-{snes.getOptionsPrefix() or ''}snes_aa_pc {pc} and a nonlinear "
                "preconditioner both define the map g: use one of them"
            )
        if bounded:
            raise ValueError(
                "snes_aa cannot combine variable bounds with a nonlinear preconditioner"
            )
        return cls(pc, "left" if compat.has_left_npc(snes) else "right", bounded)

    @property
    def vectors(self) -> int:
        own = (self.npc == "right") + 2 * (self.pc != "none") + 3 * self.bounded
        return own + 2 * bool(own)  # r is then not F, so x and F are copied


class Maps:
    """Makes the map of each solve."""

    def __init__(self, choice: Choice, space: VecSpace) -> None:
        self._choice, self._bounds = choice, bounds.Bounds(space)

    def build(self, problem: Problem) -> Plain:
        choice, linear = self._choice, None
        if choice.pc != "none":
            linear = LinearlyPreconditioned(problem, choice.pc == "frozen")
        if choice.bounded:
            lower, upper = self._bounds.read(problem.snes)
            limits = [_as_vector(problem, lower, "lower"), _as_vector(problem, upper, "upper")]
            return Bounded(problem, limits, linear)
        if choice.npc == "right":
            return RightPreconditioned(problem, problem.vectors["corrected"])
        if choice.npc == "left":
            return LeftPreconditioned(problem)
        return linear or Plain(problem)


def _as_vector(problem: Problem, vec: PETSc.Vec, name: str) -> Vector:
    """A Vec of another kind than the solution is copied."""
    if problem.space.fits(vec):
        return problem.space.view(vec)
    entries.write(problem.vectors[name], entries.view(vec))
    return problem.vectors[name]
