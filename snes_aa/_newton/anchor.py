"""Keeps the steps of an old Jacobian on Newton's branch: a new one must explain where they led."""

from __future__ import annotations

from .._host.vectors import VecSpace
from . import accuracy
from .back_off import BackOff
from .iteration import Iteration
from .linear import LinearSolver

_UNEXPLAINED = 0.5  # of the change of F along the way, that a Jacobian may get wrong


class Anchor:
    """The first iterate, or the last one that a new Jacobian has reached."""

    def __init__(self, space: VecSpace, linear: LinearSolver) -> None:
        self._space, self._linear = space, linear
        self._x, self._f, self._work = (space.vector() for _ in range(3))
        self.is_behind = False  # whether an old Jacobian has led away from it
        self._checks = BackOff()

    def drop(self, iteration: Iteration) -> None:
        iteration.x.copy(self._x)
        iteration.f.copy(self._f)
        self.is_behind = False

    def is_worth_checking(self, iteration: Iteration) -> bool:
        """Where checks tend to fail, to give up a single step is cheaper than a second Jacobian."""
        return not self.is_behind or iteration.count > 1 or self._checks.allows_a_try()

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
        is_explained = missed <= _UNEXPLAINED * changed
        self._checks.see(is_explained)
        return is_explained

    def go_back(self, iteration: Iteration) -> None:
        self._x.copy(iteration.x)
        iteration.evaluate()
        self.is_behind = False
