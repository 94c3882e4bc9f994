"""Whether every equation has converged, judged by F alone, so that no stale matrix can fool it."""

from __future__ import annotations

import numpy as np

from .._host.layout import Array, Layout
from . import accuracy
from .accuracy import ErrorWeights

PROBES = 3  # different ones, since a row's response to one can cancel by chance
_SLACK = 100.0  # times rtol: the fall of a row from its first residual, and the size of a probe
_UNTOUCHED = 1e-4  # of its residual; if a step changes it by less, its first was of another regime
_BY_CHANCE = 0.01  # of the rows; if more fail, another probe will not help


class RowTest:
    """An equation passes if it has fallen far, or if a harmless change of x changes it by more."""

    def __init__(self, layout: Layout, weights: ErrorWeights) -> None:
        self._layout, self._weights = layout, weights
        random = np.random.default_rng(layout.comm.rank)
        self._shares = random.random((PROBES, layout.size), np.float32)

    def begin(self, f: Array, rtol: float) -> None:
        self._rtol = accuracy.effective(rtol)
        self._before, self._first = f, abs(f)
        self._responses = np.zeros_like(self._first)
        self.probes = self._failures = 0

    def leave(self, f: Array) -> None:
        """Hear of an iterate from which a step is taken. Its probes say nothing of the next."""
        self._before = f
        self._responses[:] = 0

    def probe_point(self, x: Array, step: Array) -> Array:
        """A little further the way of the step, since behind x may lie a penalty that it leaves."""
        sizes = self._weights.allowed(x, self._rtol)
        sizes *= self._shares[self.probes % PROBES]
        sizes *= _SLACK
        self.probes += 1
        way = np.where(sizes < abs(x), -step.real, x.real)  # but never across 0
        return x + np.copysign(sizes, way + 0.0)

    def see_probe(self, f: Array, probed: Array) -> None:
        np.fmax(self._responses, abs(probed - f), out=self._responses)  # a refused one is NaN

    def weights(self) -> Array:
        return accuracy.reciprocal(np.maximum(_SLACK * self._rtol * self._first, self._responses))

    def passes(self, f: Array) -> bool:
        sizes = abs(f)
        rows = np.flatnonzero(~(sizes <= self._responses))
        sizes = sizes[rows]
        has_fallen = sizes <= _SLACK * self._rtol * self._first[rows]
        is_moving = abs(f[rows] - self._before[rows]) >= _UNTOUCHED * sizes
        failures = np.count_nonzero(~(has_fallen & is_moving))
        self._failures = self._layout.ranks.sum(np.array([failures], float))[0]
        return not self._failures

    def may_have_failed_by_chance(self) -> bool:
        return self._failures <= max(_BY_CHANCE * self._layout.global_size, 1)
