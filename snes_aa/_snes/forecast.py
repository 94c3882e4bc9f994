"""How fast the plain steps of one solve are getting on, and how far they have to go."""

from __future__ import annotations

import collections
import math

from .._host.problem import Problem

_FIRST_LOOK = 10  # evaluations, before which a rate of convergence says nothing
_LOOKS = 1.25  # the growth of the evaluations from one look to the next
_SPAN = 3  # looks, over which the rate is taken; that is the latter half of the solve
_NO_GOAL = 1e-30  # of the first residual; with less, the solve is meant to take all its steps


class Forecast:
    def __init__(self, problem: Problem) -> None:
        self._problem, first = problem, problem.current.shown.residual
        self._goal = max(problem.rtol * first, problem.atol)
        self.has_goal = self._goal > _NO_GOAL * first
        self._least, self._due = first, _FIRST_LOOK / _LOOKS**_SPAN
        self._seen = collections.deque([(0, first)], _SPAN + 1)  # evaluations, least ‖F‖
        self.latest = 0, 0.0, 0.0  # the evaluations, the rate of ln‖F‖, and its way to the goal

    def looks(self) -> bool:
        """Call at each iterate. Returns whether there is a new forecast."""
        spent = self._problem.evaluations
        least = self._least = min(self._least, self._problem.current.shown.residual)
        if spent < self._due or not (self.has_goal and least > self._goal):
            return False
        self._due = _LOOKS * max(spent - 1, self._due)
        self._seen.append((spent, least))
        then, earlier = self._seen[0]
        self.latest = (
            spent,
            math.log(earlier / least) / (spent - then),
            math.log(least / self._goal),
        )
        return spent >= _FIRST_LOOK
