"""The residual that a solve aims at, and how fast it has to get there."""

from __future__ import annotations

from .._iterates.iterates import Iterates
from . import constants


class Goal:
    """Newton's last step overshoots the tolerance by far, and programs have come to rely on that.

    So where the tolerance is met while x still moves much, the goal is set lower, once.
    """

    def __init__(self, iterates: Iterates) -> None:
        self._iterates, self._first = iterates, iterates.norms
        self._rtol, atol = iterates.problem.snes.getTolerances()[:2]
        self.norm = self._tolerance = max(self._rtol * self._first.residual, atol)

    @property
    def is_a_bonus(self) -> bool:
        """Whether the solve has succeeded already."""
        return bool(self.norm < self._tolerance >= self._iterates.norms.residual)

    def wants_more(self, rate: float) -> bool:
        """Ask once the tolerance is met, by a step that left this share of the residual."""
        norms = self._iterates.norms
        size = max(norms.x, self._first.x)
        if not rate * norms.step > (1 - rate) * constants.ROUGH * self._rtol * size:
            return False
        self.norm = constants.OVERSHOOT * self._tolerance
        return norms.residual > self.norm and self.needed_rate() > 0

    def needed_rate(self) -> float:
        """To arrive before the iterations that are kept for Newton; 0 once those have begun."""
        problem, norm = self._iterates.problem, self._iterates.norms.residual
        left = problem.members.max_it - problem.snes.getIterationNumber() - constants.RESERVE
        if left <= 0 or not norm:
            return 0.0
        return float(min(max(self.norm / norm, 1e-16), 1.0) ** (1 / left))
