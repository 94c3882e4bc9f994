"""Which map a SNES and the options call for."""

from __future__ import annotations

from typing import NamedTuple

from petsc4py import PETSc

from .._host import capi, compat
from .._host.layout import Layout
from .._host.problem import Problem
from .bounded import Bounded, read_bounds
from .linear import LinearlyPreconditioned, borrow_ksp
from .nonlinear import LeftPreconditioned, RightPreconditioned
from .plain import Map


class Choice(NamedTuple):
    pc: str
    npc: str  # "none", "left" or "right"
    bounded: bool

    @classmethod
    def of(cls, snes: PETSc.SNES, pc: str) -> Choice:
        npc = "left" if compat.has_left_npc(snes) else "right" if snes.hasNPC() else "none"
        if pc != "none" and npc != "none":
            raise ValueError(
                f"-{snes.getOptionsPrefix() or ''}snes_aa_pc {pc} and a nonlinear "
                "preconditioner both define the map g: use one of them"
            )
        return cls(pc, npc, capi.has_bounds(snes))

    @property
    def vectors(self) -> int:
        return (self.npc == "right") + (self.pc != "none") + self.bounded


class Maps:
    """Makes the map of each solve, around Vecs that are kept."""

    def __init__(self, choice: Choice, layout: Layout) -> None:
        self._choice = choice
        self._outputs = [layout.new_vec() for _ in range(choice.vectors)]
        self._ksp: PETSc.KSP | None = None

    def build(self, problem: Problem, from_options: bool) -> Map:
        choice, outputs = self._choice, self._outputs
        bounds = read_bounds(problem)
        linear = None
        if choice.pc != "none":
            self._ksp = borrow_ksp(problem.snes, from_options)
            linear = LinearlyPreconditioned(problem, outputs[0], self._ksp, choice.pc == "frozen")
        if bounds is not None:
            return Bounded(problem, outputs[-1], bounds, linear)
        if choice.npc == "right":
            return RightPreconditioned(problem, *outputs)
        if choice.npc == "left":
            return LeftPreconditioned(problem)
        return linear or Map(problem)

    def end_solve(self) -> None:
        """The user may change the SNES's KSP before the next solve, so ours lasts for one."""
        if self._ksp is not None:
            self._ksp.destroy()
            self._ksp = None
