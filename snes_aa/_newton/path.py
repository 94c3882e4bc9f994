"""The path that Newton's method takes, in norms, and a forecast of the rest of it."""

from __future__ import annotations

import math
from typing import NamedTuple

from .constants import CALM, DRIFT, LONGEST_TRUST, TRUST

_LEAST_RATE = 1e-100


class Step(NamedTuple):
    """One of Newton's steps."""

    residual: float  # before it
    length: float
    nonlinear: float  # the share of the residual that F's curvature leaves
    linear: float  # the share that the user's linear solver leaves
    is_whole: bool  # the line search has not shortened it

    @property
    def rate(self) -> float:
        return math.hypot(self.nonlinear, self.linear)

    @property
    def is_calm(self) -> bool:
        return self.is_whole and self.rate < CALM


class Goal(NamedTuple):
    """Where the default test ends a solve."""

    residual: float
    length: float  # of a step
    steps: int  # the limit

    def is_met_by(self, step: Step) -> bool:
        return step.residual * step.rate <= self.residual or step.length < self.length


class Forecast:
    """It scales the last path that was followed to its end.

    If F's curvature over the way to the root is t times what it was, step k of a quadratic
    convergence leaves t^(2ᵏ) times as much as it did.
    """

    def __init__(self) -> None:
        self._known: list[Step] = []
        self._distance = self._last_distance = 0.0  # of its root, and of the latest solve's
        self._age, self._trust = 0, TRUST

    def learn(self, path: list[Step], goal: Goal, distance: float) -> None:
        """From a solve that Newton's steps have ended."""
        if self._age:
            expected = self.rest([], path[0].residual, goal)
            confirmed = len(expected) == len(path)
            self._trust = min(2 * self._trust, LONGEST_TRUST) if confirmed else TRUST // 2
        self._known, self._age = path, 0
        self._distance = self._last_distance = distance

    def count_shortcut(self, distance: float) -> None:
        self._age, self._last_distance = self._age + 1, distance

    def forget(self) -> None:
        self._known, self._age = [], 0

    def explains(self, goal: Goal) -> bool:
        """Whether the default test would have ended the known path where it did end."""
        ends = [goal.is_met_by(step) for step in self._known]
        return bool(ends) and ends[-1] and not any(ends[:-1])

    def next_step(self, taken: list[Step], residual: float, stretch: float = 1.0) -> Step | None:
        """None if there is nothing to go by. `stretch` is a doubt about the curvature."""
        k, known = len(taken), self._known
        if not k:
            if not known:
                return None
            ratio = residual / known[0].residual
            nonlinear = known[0].nonlinear * ratio * stretch
            return known[0]._replace(
                residual=residual, length=known[0].length * ratio, nonlinear=nonlinear
            )
        last = taken[-1]
        if k < len(known) and last.is_calm and known[k - 1].is_calm:
            like, ratio = known[k], last.nonlinear / max(known[k - 1].nonlinear, _LEAST_RATE)
            nonlinear = like.nonlinear * ratio ** _order(known[k - 1], like)
        elif k < len(known) and not known[k].is_calm:
            like, nonlinear = known[k], known[k].nonlinear
        else:
            order = _order(taken[-2], last) if k > 1 else 2.0
            like, nonlinear = last, last.nonlinear * min(last.rate, 1.0) ** (order - 1)
        length = like.length * residual / like.residual
        return Step(residual, length, nonlinear, last.linear, like.is_whole)

    def rest(
        self, taken: list[Step], residual: float, goal: Goal, stretch: float = 1.0
    ) -> list[Step]:
        """The steps that Newton has still to take. Empty unless they are calm and succeed."""
        path = list(taken)
        while len(path) < goal.steps:
            step = self.next_step(path, residual, stretch)
            if step is None:
                break
            path.append(step)
            if step.length < goal.length:  # its rate may be that of rounding
                return path[len(taken) :]
            if not step.is_calm:
                break
            if goal.is_met_by(step):
                return path[len(taken) :]
            residual *= step.rate
        return []

    def sure_rest(self, taken: list[Step], residual: float, goal: Goal, strict: bool) -> list[Step]:
        """The same, if their number can be reported as Newton's. `strict` admits no doubt of it."""
        if taken:  # two steps show the order of convergence
            is_known = len(taken) > 1 or len(self._known) > 1
            return self.rest(taken, residual, goal) if is_known and taken[-1].is_calm else []
        if not self._known or self._age >= self._trust:
            return []
        rest = self.rest([], residual, goal)
        if not rest or rest[0].length < goal.length:
            return rest
        ratio = residual / self._known[0].residual
        if ratio > DRIFT:
            return []
        if strict and self._distance and self._last_distance:
            # A step size may be hidden in F's scale, and then shows in the distance alone.
            doubt = max(_factor(ratio), _factor(self._last_distance / self._distance) ** 2)
            if any(len(self.rest([], residual, goal, t)) != len(rest) for t in (doubt, 1 / doubt)):
                return []
        return rest


def _order(before: Step, after: Step) -> float:
    """Of the convergence: 2 for an exact Jacobian, 1 for a Picard matrix."""
    if not (0 < before.rate < 1 and before.nonlinear > 0 and after.nonlinear > 0):
        return 2.0
    return min(
        max(1 + math.log(after.nonlinear / before.nonlinear) / math.log(before.rate), 1.0), 2.0
    )


def _factor(ratio: float) -> float:
    return max(ratio, 1 / ratio)
