"""Which map a SNES and the options call for."""

from __future__ import annotations

from typing import Any, NamedTuple

from petsc4py import PETSc

from .._history import gram
from .._host import bounds, compat
from .._host.problem import Problem
from .._host.vectors import VecSpace
from .._space.space import Vector
from .bounded import Bounded
from .linear import LinearlyPreconditioned
from .nonlinear import LeftPreconditioned, RightPreconditioned, Selecting, is_a_solver
from .plain import Plain, as_vector
from .stand_in import StandIn

_RESULTS = 10  # of an NPC, that are mixed


class Choice(NamedTuple):
    pc: str
    npc: str  # "none", "left" or "right"
    bounded: bool

    @classmethod
    def of(cls, snes: PETSc.SNES, members: Any, pc: str) -> Choice:
        """The matrix of `auto` comes later, if at all, so a solve begins as under `none`."""
        bounded, pc = bounds.exist(snes, members), "none" if pc == "auto" else pc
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
        self.stand_in = StandIn()
        self._results: gram.Window | None = None

    def build(self, problem: Problem, is_textbook: bool) -> Plain:
        choice, linear = self._choice, None
        if choice.pc != "none":
            linear = LinearlyPreconditioned(problem, choice.pc == "frozen", self.stand_in)
        if choice.npc == "right":
            out = problem.vectors["corrected"]
            if is_textbook or not is_a_solver(problem.snes.getNPC()):
                return RightPreconditioned(problem, out)
            self._results = self._results or gram.window(problem.space, _RESULTS)
            return Selecting(problem, out, self._results)
        if choice.npc == "left":
            return LeftPreconditioned(problem)
        return self.over(problem, linear)

    def over(self, problem: Problem, linear: Any) -> Plain:
        """That map, or else the plain one, within any bounds."""
        if limits := self.limits(problem):
            return Bounded(problem, limits, linear)
        return linear or Plain(problem)

    def limits(self, problem: Problem) -> list[Vector]:
        if not self._choice.bounded:
            return []
        lower, upper = self._bounds.read(problem.snes)
        return [as_vector(problem, lower, "lower"), as_vector(problem, upper, "upper")]
