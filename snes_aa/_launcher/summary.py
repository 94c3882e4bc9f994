"""What a run of a comparison leaves behind: a small summary of each solve, and one of the whole."""

from __future__ import annotations

from typing import NamedTuple

from .sketch import Sketch

EVENTS = "SNESFunctionEval", "SNESJacobianEval", "PCSetUp", "PCApply", "KSPSolve", "SNESSolve"
Profile = dict[str, tuple[float, float]]  # the count and the seconds of each event


class Solve(NamedTuple):
    began: float
    ended: float
    reason: int
    iterations: int
    rtol: float
    time: tuple[float, float] | None  # and the step size, of a TS
    profile: Profile
    fields: list[Sketch]
    unknowns: int
    remark: str  # on what our solver has left to PETSc's loop

    @property
    def seconds(self) -> float:
        return self.ended - self.began


class Whole(NamedTuple):
    profile: Profile
    own_seconds: float  # that the summaries have taken
