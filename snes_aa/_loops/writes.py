"""Finds fields that the sweep does not write, as after `u = np.cos(u)` for `u[:] = np.cos(u)`.

Such a field looks converged. One that has converged differs in that the sweep moves it back when
we displace it. That costs two sweeps, so it is tried only where there is a cause for doubt.
"""

from __future__ import annotations

import numpy as np

from .._space.entries import Array
from .state import State
from .sweep import Sweep

# Each entry loses this share of its value, and a 0 becomes it. The first keeps signs and symmetry.
# The others are tried only if it moves nothing, as under a loose inner solver or a projection.
PROBES = 1e-6, 1e-2, 1e2, -1e6


class Writes:
    def __init__(self, state: State) -> None:
        self._state = state
        self._references = np.zeros(state.count, int)
        self._was_at_rest = False  # whether the last solve ended with its first sweep

    def begin(self) -> None:
        self._references = np.maximum(self._references, self._count_references())

    def suspects(self, sweep: Sweep, is_first: bool) -> list[list[int]]:
        """Sets of fields that may not be written, given a sweep that meets the test."""
        state, suspects = self._state, []
        is_at_rest = is_first and sweep.is_idle and state.space.global_size > 0
        if not sweep.residuals.all():
            # A name that has been bound to another array no longer holds ours.
            is_dropped = state.ranks.max(*self._count_references() < self._references)
            suspects = [[int(i)] for i in np.flatnonzero(is_dropped * (sweep.residuals == 0))]
        if is_at_rest and not self._was_at_rest:
            suspects.append(list(range(state.count)))
        self._was_at_rest &= is_at_rest
        self._is_at_rest = is_at_rest
        return suspects

    def trust(self) -> None:
        """Hear that the suspects have proved to be written."""
        self._references, self._was_at_rest = self._count_references(), self._is_at_rest

    def _count_references(self) -> Array:
        return np.array([field.references() for field in self._state.fields])


def not_written(fields: list[int], count: int) -> ValueError:
    which = "any field" if len(fields) == count else f"field {fields[0]}"
    return ValueError(
        f"the sweep does not change {which}, wherever it starts. It must write in place, as in "
        "u[:] = np.cos(u): after u = np.cos(u), the name u holds another array than ours. "
        "A sweep that cannot be done must call reject()"
    )
