"""All that the loop knows of a strategy."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

from petsc4py import PETSc

from .._core.stable_fit import Fit
from .._host.layout import Layout
from .iterates import Iterates

Move = tuple[Fit, float, float, str]  # of one step: its fit, β, the scale, and a note


class Needs(NamedTuple):
    """The storage of a strategy, declared before any is allocated."""

    window: int  # differences between outer iterates
    vectors: int  # that it will allocate beside those
    widest: int = 0  # its largest window of another kind


class Run(Protocol):
    """A strategy for the length of one solve."""

    iterates: Iterates

    def advance(self) -> Move:
        """Go to the next iterate, or raise `Failure`."""

    def overrules(self, reason: int) -> bool:
        """Whether to go on, although the default test or a stall would end the solve so."""
        return False

    def conclude(self, reason: int) -> tuple[int, float]:
        """Leave the result in the solution and function Vecs. Returns its reason and norm."""
        return reason, self.iterates.shown.residual


class Strategy(Protocol):
    """What lasts from one solve to the next."""

    @staticmethod
    def needs(settings: Any, layout: Layout) -> Needs: ...

    def __init__(self, settings: Any, layout: Layout, snes: PETSc.SNES) -> None: ...

    def start(self, iterates: Iterates) -> Run: ...

    def describe(self) -> list[str]:
        """What it has learnt or counted, for -snes_view."""
        return []
