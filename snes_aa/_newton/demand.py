"""How well a linear system has to be solved for its step to stay on Newton's path."""

from __future__ import annotations

import math
from typing import NamedTuple

from .constants import FORCING, LOOSEST, NEAR_THE_END, PETSC_RTOL, STEADY
from .path import Forecast
from .solve import Solve


class Demand(NamedTuple):
    residual: float  # that the solve may leave
    share: float = 0.0  # of the step, that it may get wrong; 0 for a step that may be the last
    tolerance: float = 0.0  # the same for an iterative solver; 0 for the user's own
    digits: float = 0.0  # about so many that takes; 0 if it is not known

    @classmethod
    def in_full(cls, solve: Solve) -> Demand:
        return cls(solve.goal.residual / NEAR_THE_END)

    @classmethod
    def by_forecast(cls, solve: Solve, forecast: Forecast) -> Demand:
        """What goes unnoticed beside what F's curvature leaves, or beside the goal."""
        goal, norm, path = solve.goal, solve.view.norm, solve.path
        in_full, step = cls.in_full(solve), forecast.next_step(path, norm)
        if step is None:
            return in_full
        if goal._replace(residual=NEAR_THE_END * goal.residual).is_met_by(step):
            needed = solve.rtol * max(each.length for each in (*path, step)) / step.length
            tolerance = min(needed * FORCING, in_full.residual / norm, LOOSEST)
            return in_full._replace(tolerance=tolerance, digits=-math.log10(needed))
        contraction = forecast.contraction(path, step)
        share = min(FORCING * contraction, LOOSEST) if contraction < STEADY else PETSC_RTOL
        if share <= step.linear:
            return in_full._replace(digits=-math.log10(PETSC_RTOL))
        residual = max(FORCING * step.remainder, in_full.residual)
        return cls(residual, share, min(share, residual / norm), -math.log10(share))
