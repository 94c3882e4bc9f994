"""Decides when the differences that one solve leaves to the next are worth keeping.

They pay where they hold a few slow modes that each solve meets again. On a smooth diffusion
they only add their own rough modes to the error, and no single step shows that.
"""

from __future__ import annotations

import math

from .._iterates.iterates import Iterates
from .constants import KEPT_PROMISE, MISMATCH, SAMPLING, USELESS_GAIN


class Inheritance:
    """Within a solve: drops inherited differences as soon as they mislead."""

    def __init__(self, iterates: Iterates) -> None:
        self._iterates = iterates
        self._last = iterates.inherited[1] if iterates.inherited else 0  # they came in by then

    def drop_if_stale(self, last_step: tuple[float, float] | None) -> bool:
        """Call before each step, with ‖r‖ before the last one and the gain that it promised."""
        if not self._last:
            return False
        window = self._iterates.window
        births = zip(window.slots, window.births())
        inherited = [slot for slot, born in births if born <= self._last]
        if not inherited:
            self._last = 0
            return False
        if last_step is None:
            stale = window.fit(window.size).gain > USELESS_GAIN
        else:
            before, gain = last_step
            stale = window.norm > before * min(1.0, max(MISMATCH * gain, KEPT_PROMISE))
        if stale:
            window.drop(inherited)
        return stale


class BackOff:
    """Between solves: pauses reuse, for ever longer, while it costs more than a fresh start."""

    def __init__(self) -> None:
        self._solves = 0
        self._next_sample = SAMPLING
        self._fresh_cost = math.inf
        self._pause, self._resume = 2, 0

    def keep(self, inherited: bool, evaluations: int) -> bool:
        """Enter a converged solve. Returns whether the next one should get its history."""
        self._solves += 1
        if not inherited:
            self._fresh_cost = evaluations
        elif evaluations > self._fresh_cost:
            self._resume = self._solves + self._pause
            self._pause *= 2
        if self._solves + 1 == self._next_sample:
            self._next_sample *= SAMPLING
            return False
        return self._solves >= self._resume
