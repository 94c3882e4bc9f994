"""Which map a SNES and the options call for."""

from __future__ import annotations

from typing import Any, NamedTuple

from petsc4py import PETSc

from .._host import bounds, compat
from .._host.layout import Layout
from .._host.problem import Problem
from .bounded import Bounded
from .linear import LinearlyPreconditioned
from .nonlinear import LeftPreconditioned, RightPreconditioned
from .plain import Map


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
        return [self.npc == "right", self.pc != "none", self.bounded].count(True)


class Maps:
    """Makes the map of each solve, around Vecs that are kept."""

    def __init__(self, choice: Choice, layout: Layout) -> None:
        self._choice = choice
        self._outputs = [layout.new_vec() for _ in range(choice.vectors)]
        self._bounds = bounds.Bounds(layout)

    def build(self, problem: Problem) -> Map:
        choice, outputs = self._choice, self._outputs
        linear = None
        if choice.pc != "none":
            linear = LinearlyPreconditioned(problem, outputs[0], choice.pc == "frozen")
        if choice.bounded:
            return Bounded(problem, outputs[-1], self._bounds.read(problem.snes), linear)
        if choice.npc == "right":
            return RightPreconditioned(problem, *outputs)
        if choice.npc == "left":
            return LeftPreconditioned(problem)
        return linear or Map(problem)
