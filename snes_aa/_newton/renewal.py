"""When a new Jacobian pays. It is told how each step went, and lasts from solve to solve."""

from __future__ import annotations

import math

from . import constants


class Renewal:
    """Renews once the old M has wasted as many iterations as a new one costs."""

    def __init__(self, cost: float | str) -> None:
        self._cost = cost
        self.why = "first use"  # the reason to renew before the next step, if there is one
        self._wasted = 0.0
        self._renewal, self._iteration = constants.RENEWAL, constants.ITERATION

    @property
    def by_the_clock(self) -> bool:
        return self._cost == "measured"

    @property
    def cost(self) -> float:
        """Of a new Jacobian and preconditioner, in iterations."""
        return self._renewal / self._iteration if isinstance(self._cost, str) else self._cost

    def renewed(self, work: float) -> None:
        self.why, self._wasted, self._renewal = "", 0.0, work

    def see(self, rate: float, linear: float, work: float, fresh: bool, to_go: float) -> None:
        """A step has left `rate` of the residual, and its linear solve the share `linear`.

        `to_go` is the share that is left when the solve ends, if M is of no use after it.
        """
        self._iteration = work
        if rate > constants.SLOW:
            self.why = "slow step"
            return
        with_new = math.log(min(max(linear, constants.NEWTON_RATE), constants.SLOW))
        loss = max(0.0, 1 - math.log(rate) / with_new) if rate > 0 else 0.0
        self._wasted += loss
        to_waste = loss * math.log(to_go) / math.log(rate) if to_go > 0 < rate else math.inf
        if min(self._wasted, to_waste) >= self.cost:
            self.why = f"{self._wasted:.1f} iterations wasted" if self.cost else "it costs nothing"
