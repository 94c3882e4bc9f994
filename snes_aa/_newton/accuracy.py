"""Error weights: how far each unknown and each equation may be off, whatever their units."""

from __future__ import annotations

import functools

import numpy as np

from .._host.vectors import DTYPE, EPS, VecSpace
from .._space import entries
from .._space.space import Columns, Vector

_ROUGHEST = 1e-6  # an rtol above this says little of the error that Newton's last step leaves
_FINEST = 1e3 * EPS  # below this, rounding does
_AT_REST = 1e-2  # an unknown counts as changing by this share of itself, at least
_ROUNDING = 50 * EPS
_SMALLEST = 1e-30  # of the largest unknown; no field has units as small as that
_TINY = float(np.finfo(DTYPE).tiny)


def effective(rtol: float) -> float:
    return min(max(rtol, _FINEST), _ROUGHEST)


class ErrorWeights:
    def __init__(self, space: VecSpace, interlaced: int | None) -> None:
        """`interlaced` is the number of fields, if they are known to take turns."""
        self._space, self._interlaced = space, interlaced or 0
        self.first_x: Vector = space.vector()
        self._size: Vector = space.vector()

    def allow(self, x: Vector, rtol: float, allowed: Vector) -> None:
        """Add to `allowed` rtol of each unknown's change in this solve.

        The errors of many solves then add up to rtol of the whole way. A field that vanishes is
        held to rtol of what is left of it.
        """
        space, size, change = self._space, self._size, self._space.spare
        magnitude(x, size)
        change.waxpy(-1, self.first_x, x)
        change.abs()
        allowed.axpy(_AT_REST * rtol + _ROUNDING, size)
        allowed.axpy(_ROUNDING, change)
        change.pointwiseMin(change, size)
        allowed.axpy(rtol, change)
        if fields := self._interlaced:  # the tails of a field need no more digits than its bulk
            means = space.dots([(self._masks, allowed)])[0] * (fields / space.global_size)
            change.set(0)
            self._masks.add_to(change, means, range(fields))
            allowed.pointwiseMax(allowed, change)
        allowed.shift(_SMALLEST * rtol * space.largest(size))

    @functools.cached_property
    def _masks(self) -> Columns:
        masks = self._space.columns(self._interlaced)
        masks.resize(self._interlaced)
        for field in range(self._interlaced):
            entries.write(masks[field], np.arange(self._space.size) % self._interlaced == field)
        return masks


def magnitude(vector: Vector, out: Vector, factor: float = 1.0) -> None:
    """out = factor·|vector|."""
    out.axpby(factor, 0, vector)
    out.abs()


def invert(allowed: Vector) -> None:
    """Turn it into weights, for rows that may be allowed nothing."""
    allowed.shift(_TINY / EPS**4)
    allowed.reciprocal()


def mark_nonzeros(vector: Vector, marks: Vector) -> None:
    """Set `marks` to 1 where the vector is not 0, and to 0 elsewhere. The vector is overwritten."""
    vector.abs()
    vector.copy(marks)
    marks.shift(_TINY)
    marks.pointwiseDivide(vector, marks)
