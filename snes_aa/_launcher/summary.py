"""What a run of a comparison leaves behind: a small summary of each solve, and one of the whole."""

from __future__ import annotations

from typing import NamedTuple

from .sketch import Sketch

EVENTS = "SNESFunctionEval", "SNESJacobianEval", "PCSetUp", "PCApply", "KSPSolve", "SNESSolve"
Profile = dict[str, tuple[float, float]]  # the count and the seconds of each event


class Solve(NamedTuple):
    seconds: float
    reason: int
    iterations: int
    rtol: float
    residual: float  # the norm of F at the end
    scale: float  # the norm of the initial guess or of the solution, whichever is larger
    time: tuple[float, float] | None  # and the step size, of a TS
    profile: Profile
    fields: list[Sketch]
    corrected: list[Sketch] | None  # the fields after one more step of Newton's method
    unknowns: int
    is_first: bool  # of its solver
    remark: str  # on what our solver has left to PETSc's loop


class Whole(NamedTuple):
    profile: Profile
    own_seconds: float  # that the summaries have taken
