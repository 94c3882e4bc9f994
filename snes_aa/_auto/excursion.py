"""Plain iteration from the first iterate, run beside `Auto` while that is in trouble.

Where the residual has to rise before it falls, no method that minimizes it gets through.
"""

from __future__ import annotations

import math

import numpy as np

from .._host.compat import Reason
from .._host.layout import Array, dot
from .._host.problem import Failure
from .._iterates.iterates import Iterates
from .constants import RUNAWAY, TROUBLE

_OVERSHOOTS = 3  # in a row; the first of them may be a transient


class Excursion:
    """Its points are no iterates, and the window does not hear of them."""

    def __init__(self, point: Array, scale: float | None, first: float) -> None:
        self.point, self._scale = point, scale or 1.0
        self._limit = RUNAWAY * first
        self._spent = 0
        self.is_over = False

    def finds_better(self, iterates: Iterates, least: float, evaluations: int) -> bool:
        """Go on until it has had half of all `evaluations`, or has a residual of `least`/2."""
        problem = iterates.problem
        if not iterates.window.norm:  # asking also completes it, before the solution Vec moves
            return False
        began = problem.evaluations
        budget = max(evaluations - 2 * self._spent, TROUBLE // 2)
        try:
            found = self._iterate(iterates, least / 2, began + budget)
        except Failure as failure:
            if failure.reason not in (Reason.DIVERGED_INNER, Reason.DIVERGED_LINEAR_SOLVE):
                raise
            found, self.is_over = False, True
        self._spent += problem.evaluations - began
        iterates.restore()
        return found

    def _iterate(self, iterates: Iterates, goal: float, end: int) -> bool:
        problem, g, layout = iterates.problem, iterates.g, iterates.problem.layout
        before, overshoots = math.inf, 0
        layout.spare[:] = 0  # the r before
        while problem.evaluations < end:
            problem.x.array[:] = self.point
            (norm,) = layout.norms(g.residual().array_r)
            if norm < goal:
                return True
            if not norm < self._limit or overshoots == _OVERSHOOTS:
                self.is_over = True
                break
            r = g.r_after_residual().array_r if g.r_is_step else g.tested().array_r
            turned = layout.ranks.sum(np.array([dot(r, layout.spare).real]))[0] < 0
            overshoots = overshoots + 1 if turned and norm >= before else 0
            before, layout.spare[:] = norm, r
            np.multiply(r, -self._scale, self.point)
            self.point += problem.x.array_r
        return False
