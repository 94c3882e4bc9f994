"""The path that Newton's method takes, in norms, and a forecast of the rest of it.

A step of length s leaves a residual of c·sᵖ, and is followed by one of length ω·sᵖ. The order p
is 2 for an exact Jacobian and 1 for a Picard matrix. Lengths tell more than residuals do: in
finite elements, a good step often raises ‖F‖.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .constants import CALM, DRIFT, FAST, FIRST_DRIFT, HARMLESS, LONGEST_GUESS, LONGEST_TRUST, TRUST


class Step(NamedTuple):
    """One of Newton's steps."""

    residual: float  # before it
    length: float
    remainder: float  # the residual that F's curvature leaves
    linear: float  # the share of the residual that the user's linear solver leaves
    is_whole: bool  # the line search has not shortened it

    @property
    def residual_after(self) -> float:
        return math.hypot(self.remainder, self.linear * self.residual)


class Goal(NamedTuple):
    """Where the default test ends a solve."""

    residual: float
    length: float  # of a step
    steps: int  # the limit

    def is_met_by(self, step: Step) -> bool:
        return step.residual_after <= self.residual or step.length < self.length


class Forecast:
    """It scales the last path that was followed to its end, or extends the present one."""

    def __init__(self) -> None:
        self._known: list[Step] = []
        self._order: float | None = None
        self._age, self._trust = 0, TRUST  # solves since one was followed to its end, and the limit
        self._unseen = 0  # solves since the first step of one was seen
        self._drift = FIRST_DRIFT  # the factor by which F's curvature has lately changed in a solve
        self._stretch = 1.0  # the last solve's way to the root, over the known path's

    def learn(self, path: list[Step], goal: Goal) -> None:
        """From a solve that Newton's steps have ended."""
        if self._age:
            expected = self.rest([], path[0].residual, goal, path[0].length)
            confirmed = len(expected) == len(path)
            self._trust = min(2 * self._trust, LONGEST_TRUST) if confirmed else TRUST // 2
        self._order = _order(path) or self._order or 2.0
        self._replace_known(path)
        self._age = 0

    def count_shortcut(self, taken: list[Step], rest: list[Step]) -> None:
        self._age = self._age + 1 if self._known else LONGEST_TRUST
        if taken:
            self._replace_known(taken + rest)
        else:
            self._unseen += 1
            self._stretch = rest[0].length / self._known[0].length

    def _replace_known(self, path: list[Step]) -> None:
        expected = self.next_step([], path[0].residual, path[0].length)
        if expected and expected.remainder and path[0].remainder:
            drift = _factor(path[0].remainder / expected.remainder) ** (1 / (self._unseen + 1))
            self._drift = max(drift, math.sqrt(self._drift))
        self._known, self._unseen, self._stretch = path, 0, 1.0

    def forget(self) -> None:
        self._known, self._age = [], 0

    def explains(self, goal: Goal) -> bool:
        """Whether the default test would have ended the known path where it did end."""
        ends = [goal.is_met_by(step) for step in self._known]
        return bool(ends) and ends[-1] and not any(ends[:-1])

    def next_step(self, taken: list[Step], residual: float, length: float = 0.0) -> Step | None:
        """None if there is nothing to go by. Its length is estimated, unless it is given."""
        known, k = self._known, len(taken)
        if not residual or not (taken or known):
            return None
        order = self._order or _order(taken) or 2.0
        like = known[k] if k < len(known) else taken[-1]
        length = length or like.length * residual / like.residual
        if not 0 < length < math.inf:
            return None
        if taken and not 1 / DRIFT < length / like.length < DRIFT:
            like = taken[-1]
        remainder = _scaled(like, length, order)
        if (
            taken
            and like is not taken[-1]
            and (expected := _scaled(known[k - 1], taken[-1].length, order))
        ):
            remainder *= taken[-1].remainder / expected  # as the curvature has changed
        return Step(residual, length, remainder, like.linear, like.is_whole)

    def contraction(self, taken: list[Step], step: Step) -> float:
        """The length of the step after this one, over this one's. 1 after a shortened step."""
        after = self.next_step([*taken, step], step.residual_after)
        if not step.is_whole:
            return 1.0
        return after.length / step.length if after else 0.0

    def rest(
        self, taken: list[Step], residual: float, goal: Goal, length: float = 0.0
    ) -> list[Step]:
        """The steps that Newton has still to take. Empty unless they are calm and succeed."""
        path = list(taken)
        while len(path) < goal.steps and (step := self.next_step(path, residual, length)):
            if goal.is_met_by(step):
                return [*path[len(taken) :], step]
            if self.contraction(path, step) > CALM:
                break
            path.append(step)
            residual, length = step.residual_after, 0.0
        return []

    def sure_rest(
        self, taken: list[Step], residual: float, goal: Goal, strict: bool, length: float = 0.0
    ) -> list[Step]:
        """The same, if their number can be reported as Newton's. `strict` admits no doubt of it."""
        known = self._known
        if known and self._age >= self._trust:
            return []
        rest = self.rest(taken, residual, goal, length)
        if known and abs(len(taken) + len(rest) - len(known)) > 1:  # too far to extrapolate
            return []
        if not known and len(rest) > LONGEST_GUESS:
            return []
        if not rest:
            return []
        if rest[0].length < goal.length:  # with an old matrix, a short step can mean anything
            is_at_rest = bool(known) and known[0].length < goal.length
            return rest if taken or (is_at_rest and residual < DRIFT * known[0].residual) else []
        if taken:
            is_calm = taken[-1].is_whole and rest[0].length < CALM * taken[-1].length
            if not (is_calm and (self._order or _order(taken))):
                return []
            doubt = self._drift / HARMLESS if known else 1.0
        elif rest[0].length > DRIFT * known[0].length:
            return []
        else:  # a change of the step size changes F's curvature as much as the way to the root
            stretch = length / known[0].length if length else self._stretch
            doubt = _factor(stretch) * self._drift ** (self._unseen + 1) / HARMLESS
        if doubt <= 1 or not strict:
            return rest
        lengths = rest[0].length * doubt, rest[0].length / doubt
        counts = {len(self.rest(taken, residual, goal, length)) for length in lengths}
        return rest if counts == {len(rest)} else []


def _scaled(step: Step, length: float, order: float) -> float:
    """Its remainder, had it been so long."""
    return float(step.remainder * min(length / step.length, 1e9) ** order)


def _factor(ratio: float) -> float:
    return min(max(ratio, 1 / ratio), 1e3)


def _order(path: list[Step]) -> float | None:
    """One fast fall shows order 2. Order 1 takes three, since rounding or a far root mimic it."""
    linear_falls = 0
    for before, after in zip(path, path[1:]):
        fall = after.length / before.length
        if fall < CALM and before.remainder and after.remainder:
            if math.log(after.remainder / before.remainder, fall) < 1.3:
                linear_falls += 1
            elif fall < FAST:
                return 2.0
    return 1.0 if linear_falls > 2 else None
