"""Whether every equation has converged, judged by F alone, so that no stale matrix can fool it."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from .._host.vectors import VecSpace
from .._space import entries
from .._space.space import Vector
from . import accuracy, speculation
from .iteration import Iteration

_PROBES = 3  # different ones, since a row's response to one can cancel by chance
_UNTOUCHED = 1e-4  # of its residual; if a step changes it by less, its first was of another regime
_BY_CHANCE = 0.01  # of the rows; if more fail, another probe will not help


class RowTest:
    """An equation passes if it has fallen far, or if a harmless change of x changes it by more."""

    def __init__(
        self, space: VecSpace, harmless: Callable[[Iteration, Vector], None], steps: float = 0.0
    ) -> None:
        """`harmless` writes how far each unknown may move.

        An equation also passes if so many `steps` like the last would use up its residual.
        """
        self._space, self._harmless, self._steps = space, harmless, steps
        random = np.random.default_rng(space.ranks.rank)
        self._shares = random.random((_PROBES, space.size), np.float32)
        self._fallen, self._responses, self._allowed = (space.vector() for _ in range(3))
        self._x, self._f = space.vector(), space.vector()
        self._probes = 0
        self._needed_at = 0  # the iteration at which the last test needed a probe
        self._is_ahead = False  # whether `_f` holds a probe of the present iterate

    def begin(self, f: Vector, fall: float) -> None:
        """At the first iterate. An equation has fallen far once it is down by that factor."""
        accuracy.magnitude(f, self._fallen, fall)
        self._probes, self._is_ahead = 0, False

    def approach(self, iteration: Iteration, may_probe: bool) -> None:
        """Hear of a new x. A probe before F is evaluated there saves an evaluation afterwards."""
        self._is_ahead = False
        if may_probe and iteration.count + 1 == self._needed_at:
            self._is_ahead, self._needed_at = self._probe(iteration), 0
            iteration.f.copy(self._f)

    def confirm(self, iteration: Iteration, before: Vector) -> bool:
        """For the present iterate, to which a step has led from the residual `before`."""
        f, allowed, responses = iteration.f, self._allowed, self._responses
        allowed.waxpy(-1, before, f)
        allowed.abs()
        responses.axpby(self._steps, 0, allowed)
        allowed.scale(1 / _UNTOUCHED)
        allowed.pointwiseMin(allowed, self._fallen)
        allowed.pointwiseMax(allowed, responses)
        failures = self._failures(f)
        self._needed_at = iteration.count if failures else 0
        responses.set(0)
        if failures and self._is_ahead:
            failures = self._see_probe(f, self._f)
        self._is_ahead = False
        if not failures:
            return True
        f.copy(self._f)
        for _ in range(_PROBES):
            if self._probe(iteration):
                failures = self._see_probe(self._f, iteration.f)
            if not 0 < failures <= max(_BY_CHANCE * self._space.global_size, 1):
                break
        iteration.evaluate()  # F's last call must be at x
        return not failures

    def weights(self) -> Vector:
        """Of the rows, after a test that has failed. They hold until the next one."""
        self._allowed.pointwiseMax(self._fallen, self._responses)
        accuracy.invert(self._allowed)
        return self._allowed

    def _probe(self, iteration: Iteration) -> bool:
        """Evaluate F near x, and return whether it has a value there.

        The point lies further the way of the step, since behind x may lie a penalty that it leaves.
        """
        self._harmless(iteration, self._x)
        sizes = entries.view(self._x).real * self._shares[self._probes % _PROBES]
        self._probes += 1
        iteration.x.copy(self._x)
        x, step = entries.view(self._x), entries.view(iteration.y)
        way = np.where(sizes < abs(x), -step.real, x.real)  # but never across 0
        entries.write(iteration.x, x + np.copysign(sizes, way + 0.0))
        speculation.evaluate(iteration, self._space.ranks)
        self._x.copy(iteration.x)
        return iteration.norm < math.inf

    def _see_probe(self, f: Vector, probed: Vector) -> float:
        self._x.waxpy(-1, f, probed)
        self._x.abs()
        self._responses.pointwiseMax(self._responses, self._x)
        self._allowed.pointwiseMax(self._allowed, self._x)
        return self._failures(f)

    def _failures(self, f: Vector) -> float:
        """The count of rows above what they are allowed."""
        excess, marks = self._x, self._space.spare
        accuracy.magnitude(f, excess)
        marks.pointwiseMin(self._allowed, excess)
        excess.axpy(-1, marks)
        accuracy.mark_nonzeros(excess, marks)
        return self._space.total(marks)
