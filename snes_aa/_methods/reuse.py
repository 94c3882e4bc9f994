"""Decides when the differences that one solve leaves to the next are worth keeping.

They pay where they hold a few slow modes that each solve meets again. On a smooth diffusion
they only add their own rough modes to the error, and no single step shows that.
"""

from __future__ import annotations

import math

from .iterates import Iterates

MISMATCH = 2.0  # of the residual over the predicted one; a linear F stays below 1 + s‖J‖ ≈ 2
USELESS_GAIN = 0.9  # an inherited window that explains under a tenth is of another problem
KEPT_PROMISE = 0.5  # a step that halves the residual is good, whatever the fit predicted
SAMPLING = 4  # solves 1, 4, 16, ... start afresh, which costs a vanishing share of them


def drop_if_stale(iterates: Iterates, gain: float | None) -> None:
    """Drop inherited differences once they mislead. `gain` is what any last step promised."""
    window, last = iterates.history, iterates.inherited[1] if iterates.inherited else 0
    inherited = [slot for slot, born in zip(window.slots, window.births()) if born <= last]
    if not inherited:
        iterates.inherited = None
        return
    if gain is None:
        is_stale = window.fitter.fit(window, window.size).gain > USELESS_GAIN
    else:
        is_stale = window.norm > window.norm_before * min(1.0, max(MISMATCH * gain, KEPT_PROMISE))
    if is_stale:
        window.drop(inherited)
        iterates.solve.notes.append("dropped a stale history")


class Pauses:
    """Pauses reuse, for longer each time, while it costs more than a fresh start."""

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
