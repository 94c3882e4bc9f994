"""Whether every equation has converged, judged by F alone, so that no stale matrix can fool it."""

from __future__ import annotations

import numpy as np

from .._host.vectors import VecSpace
from .._space import entries
from .._space.space import Vector
from . import accuracy
from .accuracy import ErrorWeights

PROBES = 3  # different ones, since a row's response to one can cancel by chance
_SLACK = 100.0  # times rtol: the fall of a row from its first residual, and the size of a probe
_UNTOUCHED = 1e-4  # of its residual; if a step changes it by less, its first was of another regime
_BY_CHANCE = 0.01  # of the rows; if more fail, another probe will not help


class RowTest:
    """An equation passes if it has fallen far, or if a harmless change of x changes it by more."""

    def __init__(self, space: VecSpace, weights: ErrorWeights) -> None:
        self._space, self._weights = space, weights
        random = np.random.default_rng(space.ranks.rank)
        self._shares = random.random((PROBES, space.size), np.float32)
        self.before: Vector = space.vector()  # F, where the last step began
        self._fallen, self._responses = space.vector(), space.vector()
        self._work = space.vector(), space.vector()

    def begin(self, f: Vector, rtol: float) -> None:
        self._rtol = accuracy.effective(rtol)
        accuracy.magnitude(f, self._fallen, _SLACK * self._rtol)
        self.leave(f)
        self.probes, self._failures = 0, 0.0

    def leave(self, f: Vector) -> None:
        """Hear of an iterate from which a step is taken. Its probes say nothing of the next."""
        f.copy(self.before)
        self._responses.set(0)

    def move_to_probe(self, x: Vector, step: Vector) -> None:
        """A little further the way of the step, since behind x may lie a penalty that it leaves."""
        allowed = self._work[0]
        allowed.set(0)
        self._weights.allow(x, self._rtol, allowed)
        sizes = entries.view(allowed).real * self._shares[self.probes % PROBES] * _SLACK
        self.probes += 1
        point = entries.read(x)
        way = np.where(sizes < abs(point), -entries.view(step).real, point.real)  # never across 0
        entries.write(x, point + np.copysign(sizes, way + 0.0))

    def see_probe(self, f: Vector, probed: Vector) -> None:
        response = self._work[0]
        response.waxpy(-1, f, probed)
        response.abs()
        self._responses.pointwiseMax(self._responses, response)

    def weights(self) -> Vector:
        """They hold until the next call of this object."""
        self._work[0].pointwiseMax(self._fallen, self._responses)
        accuracy.invert(self._work[0])
        return self._work[0]

    def passes(self, f: Vector) -> bool:
        size, allowed = self._work
        allowed.waxpy(-1, self.before, f)
        allowed.abs()
        allowed.scale(1 / _UNTOUCHED)
        allowed.pointwiseMin(allowed, self._fallen)
        allowed.pointwiseMax(allowed, self._responses)
        accuracy.magnitude(f, size)
        allowed.pointwiseMin(allowed, size)
        size.axpy(-1, allowed)
        accuracy.mark_nonzeros(size, allowed)
        self._failures = self._space.total(allowed)
        return not self._failures

    def may_have_failed_by_chance(self) -> bool:
        return self._failures <= max(_BY_CHANCE * self._space.global_size, 1)
