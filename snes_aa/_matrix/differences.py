"""Differences of F around one point. They are rare, and are taken in arrays on the host."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable

import numpy as np
from petsc4py import PETSc

from mpi4py import MPI  # isort: skip  (after PETSc, which then owns MPI's start and end)

from .._space.entries import Array, read, view, write  # isort: skip
from .._space.fields import Fields  # isort: skip

EPS = float(np.finfo(PETSc.RealType).eps)
# Steps, relative to x. The long one is for an F whose noise drowns the short one.
SHORT, LONG = EPS**0.45, EPS**0.2
_NOISE = 0.05  # of a short difference; the curvature in a long one is less


class Unusable(Exception):
    """M cannot serve. It is raised on every rank, and its text says why."""


class Differences:
    """Made with the point in `x` and F there in `function`, which `restore` puts back.

    `evaluate` must leave F(x) in `function`.
    """

    def __init__(
        self,
        x: PETSc.Vec,
        function: PETSc.Vec,
        evaluate: Callable[[], None],
        fields: Fields,
        bounds: Sequence[Any] = (),
    ) -> None:
        self.x, self._function, self._evaluate = x, function, evaluate
        self.comm: MPI.Intracomm = x.getComm().tompi4py()
        self.count = 0  # of evaluations
        self.first, self.end = x.getOwnershipRange()
        self._point, self.value = read(x), read(function)
        self.labels, self.fields = fields.labels, fields.count
        self._bounds = [read(bound).real for bound in bounds]
        self._random = np.random.default_rng(self.comm.rank)
        totals, counts = fields.sums(abs(self._point), np.ones(self._point.size))
        means = totals / np.maximum(counts, 1)
        # A field that is still at rest borrows the size of the largest.
        self.field_sizes = np.where(means > 0, means, means.max() or 1.0)
        self._sizes = abs(self._point) + self.field_sizes[self.labels]

    def max(self, values: Array) -> float:
        """Over all ranks, and at least 0."""
        return float(self.comm.allreduce(values.max(initial=0), MPI.MAX))

    def sum(self, values: Array) -> Any:
        return self.comm.allreduce(values.sum())

    def norm(self, values: Array) -> float:
        return float(np.sqrt(self.comm.allreduce(np.vdot(values, values).real)))

    def held(self) -> Array:
        """Whether F presses each entry against a bound."""
        if not self._bounds:
            return np.zeros(self._point.size, bool)
        x, f, (lower, upper) = self._point.real, self.value.real, self._bounds
        return ((x <= lower) & (f > 0)) | ((x >= upper) & (f < 0)) | (lower == upper)

    def steps(self, length: float, uneven: bool = False) -> Array:
        """One for each entry, with a random sign. None crosses a bound, or 0, where F may end."""
        x = self._point.real
        steps = length * self._sizes
        if uneven:
            steps *= self._random.uniform(0.1, 1, x.size)
        signs = np.where(abs(x) > 2 * steps, self._random.random(x.size) - 0.5, x + 0.0)
        return self.inside(np.copysign(steps, signs))

    def along(self, direction: Array) -> Array:
        """A step that way which is short for every entry."""
        return self.inside(direction.real * (LONG / (self.max(abs(direction) / self._sizes) or 1)))

    def inside(self, steps: Array) -> Array:
        """These steps, turned or cut to respect the bounds, and as x + step rounds them."""
        x = self._point.real
        moved = (x + steps).astype(x.dtype)
        if self._bounds:
            forth, back = (np.clip(end, *self._bounds) for end in (moved, x - steps))
            moved = np.where((forth == moved) | (abs(forth - x) > abs(back - x)), forth, back)
        return moved - x

    def response(self, step: Array) -> Array:
        """F(x + step) − F(x), for one evaluation."""
        write(self.x, self._point + step)
        self._evaluate()
        self.count += 1
        return view(self._function) - self.value

    def is_noisy(self) -> bool:
        """Whether a short step changes any field of F by far more than its share of a long one."""
        long = self.steps(LONG)
        expected = self.response(long) * (SHORT / LONG)
        errors = self.response(self.inside(long * (SHORT / LONG))) - expected
        fields = (self.labels == field for field in range(self.fields))
        return any(self.norm(errors[own]) > _NOISE * self.norm(expected[own]) for own in fields)

    def restore(self) -> None:
        write(self.x, self._point)
        write(self._function, self.value)
