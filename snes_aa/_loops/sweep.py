"""What one sweep has made of a point."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._space.entries import Array
from .state import State

# As in Blue's norm, a square out of this range is summed apart, from entries that were scaled.
_SMALL, _LARGE, _SCALE = 1e-280, 1e280, 2.0**600
_UNSCALE = np.array([1, 1 / _SCALE, _SCALE])


class Sweep:
    """It went from x to g, and r = x − g. Its arrays are reused for the next one.

    Its norms are by field, and known after `complete`. So they can ride on the method's reduction.
    """

    residuals: Array  # ‖r‖
    sizes: Array  # ‖g‖
    others: Array  # the norms of the other vectors that were given to `measure`
    is_rejected: bool  # by any rank
    is_finite: bool  # false too if it was rejected
    is_idle: bool  # whether it has changed no field at all

    def __init__(self, state: State) -> None:
        self._state = state
        self.x, self.g, self.r = state.allocate(3)

    def read(self, is_rejected: bool) -> None:
        self._fault, self._rejects = self._state.read(self.g), is_rejected
        if is_rejected or self._fault:
            self.g[:] = np.nan
        np.subtract(self.x, self.g, self.r)

    def measure(self, others: Sequence[Array]) -> None:
        sums: list[float] = [self._rejects, self._fault is not None]
        for vector in self.r, self.g, *others:
            for entries in self._state.slices:
                sums += _squares(vector[entries])
        self._sums = np.array(sums)
        self._state.ranks.carry(self._sums)

    def complete(self) -> None:
        state, sums = self._state, self._sums
        state.ranks.deliver()
        if sums[1]:
            state.ranks.agree(self._fault)
        norms = np.hypot.reduce(np.sqrt(sums[2:].reshape(-1, state.count, 3)) * _UNSCALE, axis=2)
        self.residuals, self.sizes, self.others = norms[0], norms[1], norms[2:]
        residuals, sizes = norms[:2].tolist()
        self.is_rejected = bool(sums[0])
        self.is_finite = not self.is_rejected and all(map(math.isfinite, residuals + sizes))
        self.is_idle = self.is_finite and not any(residuals)


def _squares(values: Array) -> tuple[float, float, float]:
    square = float(np.vdot(values, values).real)
    if _SMALL < square < _LARGE or not values.any():
        return square, 0, 0
    scaled = values * (_SCALE if square <= _SMALL else 1 / _SCALE)
    outside = float(np.vdot(scaled, scaled).real)
    return (0, outside, 0) if square <= _SMALL else (0, 0, outside)
