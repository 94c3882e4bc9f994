"""Watches over the differences that a solve has inherited from the one before."""

from __future__ import annotations

from .history import History

_MISMATCH = 2.0
_PROGRESS = 0.5


class Inheritance:
    def __init__(self, history: History) -> None:
        self._history = history
        self._last = history.count if history.slots else 0  # inherited ones were born by then

    def drop_if_stale(self, before: float, gain: float) -> bool:
        """Judge the step just taken, from ‖r‖ before it and the gain that its fit promised."""
        history = self._history
        if not self._last:
            return False
        inherited = [slot for slot in history.slots if history.born[slot] <= self._last]
        stale = history.norm > before * min(1.0, max(_MISMATCH * gain, _PROGRESS))
        if stale or not inherited:
            history.drop(inherited)
            self._last = 0
        return stale and bool(inherited)
