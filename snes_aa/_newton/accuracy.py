"""Error weights: how far each unknown and each equation may be off, whatever their units."""

from __future__ import annotations

import numpy as np

from .._host.layout import EPS, Array, Layout

_ROUGHEST = 1e-6  # an rtol above this says little of the error that Newton's last step leaves
_FINEST = 1e3 * EPS  # below this, rounding does
_AT_REST = 1e-2  # an unknown counts as changing by this share of itself, at least
_ROUNDING = 50 * EPS
_SMALLEST = 1e-30  # of the largest unknown; no field has units as small as that


def effective(rtol: float) -> float:
    return min(max(rtol, _FINEST), _ROUGHEST)


class ErrorWeights:
    def __init__(self, layout: Layout, interlaced: int | None) -> None:
        """`interlaced` is the number of fields, if they are known to take turns."""
        self._layout, self._interlaced = layout, interlaced
        self.first_x: Array = layout.allocate(1)[0]

    def allowed(self, x: Array, rtol: float, slack: Array | None = None) -> Array:
        """rtol of each unknown's change in this solve, so that the errors of many solves add up to
        rtol of the whole way. A field that vanishes is held to rtol of what is left of it.
        """
        size, change = abs(x), abs(x - self.first_x)
        allowed: Array = np.minimum(change, size)
        allowed *= rtol
        allowed += (_AT_REST * rtol + _ROUNDING) * size
        allowed += _ROUNDING * change
        if slack is not None:
            allowed += slack
        layout = self._layout
        if self._interlaced:  # the tails of a field need no more digits than its bulk
            fields = allowed.reshape(-1, self._interlaced)
            sums = layout.ranks.sum(np.ones(len(fields)).dot(fields))
            np.maximum(fields, sums * (self._interlaced / layout.global_size), out=fields)
        allowed += _SMALLEST * rtol * layout.ranks.max(size.max(initial=0))[0]
        return allowed


def reciprocal(allowed: Array) -> Array:
    """Weights, for rows that may be allowed nothing."""
    return 1 / (allowed + np.finfo(allowed.dtype).tiny / EPS**4)
