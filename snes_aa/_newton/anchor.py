"""Keeps the steps of an old Jacobian on Newton's branch: a new one must explain where they led."""

from __future__ import annotations

from .._host.vectors import VecSpace
from . import accuracy
from .iteration import Iteration
from .linear import LinearSolver

_UNEXPLAINED = 0.5  # of the change of F along the way, that a Jacobian may get wrong


class Anchor:
    """The first iterate, or the last one that a new Jacobian has reached."""

    def __init__(self, space: VecSpace, linear: LinearSolver) -> None:
        self._space, self._linear = space, linear
        self._x, self._f, self._work = (space.vector() for _ in range(3))
        self.is_behind = False  # whether an old Jacobian has led away from it

    def drop(self, iteration: Iteration) -> None:
        iteration.x.copy(self._x)
        iteration.f.copy(self._f)
        self.is_behind = False

    def is_explained(self, iteration: Iteration) -> bool:
        """Whether the matrix gives the change of F since the anchor. Across a fold it does not.

        Each row counts by what is left of it, so that a field that is solved hides no other.
        """
        if not self.is_behind:
            return True
        change, weights = self._work, self._space.spare
        change.waxpy(-1, iteration.x, self._x)
        miss = self._linear.multiply(change)
        change.waxpy(-1, iteration.f, self._f)
        miss.axpy(-1, change)
        accuracy.magnitude(iteration.f, weights, 1 / (iteration.norm or 1.0))
        miss.pointwiseMult(weights, miss)
        change.pointwiseMult(weights, change)
        missed, changed = self._space.norms(miss, change)
        return missed <= _UNEXPLAINED * changed

    def go_back(self, iteration: Iteration) -> None:
        self._x.copy(iteration.x)
        iteration.evaluate()
        self.is_behind = False
