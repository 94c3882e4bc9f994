"""When a new Jacobian pays. It is told how each step went, and lasts from solve to solve."""

from __future__ import annotations

import math
from typing import NamedTuple

from .constants import CALM, NEWTON_RATE, SLOW, TRUST


class Outcome(NamedTuple):
    """Of a step."""

    before: float  # the residual
    rate: float  # the share of it that is left
    linear: float  # the share that the linear solve has left


class Renewal:
    """Renews once the old M wastes as many iterations as a new one costs."""

    def __init__(self, lasts: bool) -> None:
        self._lasts = lasts  # whether a new M will serve later solves, too
        self.why = "first use"  # the reason to renew before the next step, if there is one
        self.is_for_speed = False  # alone, while the steps are still good
        self.is_wary = False  # since a step has failed or been shortened, until Newton's is fast
        self._wasted = 0.0
        self._fresh: Outcome | None = None  # the last step with a new M, had it been exact
        self._order = 1.0  # such a step leaves a share that goes with this power of ‖F‖

    def renewed(self) -> None:
        self.why, self.is_for_speed, self._wasted = "", False, 0.0

    def see(self, step: Outcome, fresh: bool, target: float, cost: float) -> None:
        after = step.rate * step.before
        if fresh:
            self.is_wary &= step.rate - step.linear > CALM
            self._see_fresh(step._replace(rate=max(step.rate - step.linear, NEWTON_RATE)))
        if not cost:
            self.why = "it costs nothing"
        elif step.rate > SLOW:
            self.why = "slow step"
        elif self.is_wary:
            self.why = "F is far from linear"
        elif after > target:
            ideal = min(max(step.linear, self._fresh_rate(after), NEWTON_RATE), SLOW)
            loss = max(0.0, 1 - math.log(step.rate) / math.log(ideal))
            self._wasted += loss
            ahead = loss * math.log(target / after) / math.log(step.rate) if target else math.inf
            # The rate often improves as the window fills, so the forecast alone is not trusted.
            ahead = min(ahead, TRUST * self._wasted)
            if ahead + self._wasted * self._lasts >= cost:
                self.why, self.is_for_speed = f"{self._wasted:.1f} iterations wasted", True

    def _see_fresh(self, step: Outcome) -> None:
        """The order is 1 for Newton's method, and 0 for a Picard matrix or far from the root."""
        last, self._fresh = self._fresh, step
        if last is not None and step.before < SLOW * last.before and last.rate < SLOW:
            order = math.log(step.rate / last.rate) / math.log(step.before / last.before)
            self._order = min(max(order, 0.0), 1.0)

    def _fresh_rate(self, norm: float) -> float:
        """What a step with a new M would leave of this residual."""
        last = self._fresh
        return last.rate * (norm / last.before) ** self._order if last else 0.0
