"""When a new Jacobian pays. It is told how each step went, and lasts from solve to solve."""

from __future__ import annotations

import math
from typing import NamedTuple

from . import constants


class Outcome(NamedTuple):
    """Of a step. All but `before` are shares of the residual before it."""

    before: float
    rate: float  # what is left
    gain: float  # what the fit promised to leave, before M had its turn
    linear: float  # what the linear solve left


class Renewal:
    """Renews once the old M wastes as many iterations as a new one costs."""

    def __init__(self, lasts: bool) -> None:
        self._lasts = lasts  # whether a new M will serve later solves, too
        self.why = "first use"  # the reason to renew before the next step, if there is one
        self._wasted = 0.0
        self._curvature = 0.0  # a step with a new M leaves this times ‖F‖², and the linear part

    def renewed(self) -> None:
        self.why, self._wasted = "", 0.0

    def see(self, step: Outcome, fresh: bool, target: float, cost: float) -> None:
        after = step.rate * step.before
        if fresh:
            self._curvature = max(step.rate - step.linear, 0.0) / step.before
        if not cost:
            self.why = "it costs nothing"
        elif step.rate > constants.SLOW:
            self.why = "slow step"
        elif step.rate > constants.MISMATCH * step.gain:
            self.why = "F is far from linear"
        elif after > target:
            ideal = max(step.linear, self._curvature * after, constants.NEWTON_RATE)
            loss = max(0.0, 1 - math.log(step.rate) / math.log(min(ideal, constants.SLOW)))
            self._wasted += loss
            ahead = loss * math.log(target / after) / math.log(step.rate) if target else math.inf
            # The rate often improves as the window fills, so the forecast alone is not trusted.
            ahead = min(ahead, constants.TRUST * self._wasted)
            if ahead + self._wasted * self._lasts >= cost:
                self.why = f"{self._wasted:.1f} iterations wasted"
