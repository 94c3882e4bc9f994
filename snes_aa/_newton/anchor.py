"""Keeps the steps of an old Jacobian on Newton's branch: a new one must explain where they led."""

from __future__ import annotations

from .._host.vectors import VecSpace
from .._space.space import Vector
from . import accuracy
from .iteration import Iteration
from .linear import LinearSolver

_UNEXPLAINED = 0.5  # of the change of F along the way, that a Jacobian may get wrong
_UNEXPLAINED_WAY = (
    0.1  # or else of the way itself; it is less, since a large field can hide another
)


class Anchor:
    """The first iterate, or the last one that a new Jacobian has reached."""

    def __init__(self, space: VecSpace, linear: LinearSolver) -> None:
        self._space, self._linear = space, linear
        self._x, self._f = space.vector(), space.vector()
        self._work = space.vector(), space.vector()
        self.is_behind = False  # whether an old Jacobian has led away from it

    def drop(self, iteration: Iteration) -> None:
        iteration.x.copy(self._x)
        iteration.f.copy(self._f)
        self.is_behind = False

    def is_explained(self, iteration: Iteration) -> bool:
        """Whether the matrix gives the change of F since the anchor. Across a fold it does not."""
        return not self.is_behind or self._explains_f(iteration) or self._explains_x(iteration)

    def _explains_f(self, iteration: Iteration) -> bool:
        """Each row counts by what is left of it, so that a field that is solved hides no other."""
        change, weights = self._work
        change.waxpy(-1, iteration.x, self._x)
        miss = self._linear.multiply(change)
        change.waxpy(-1, iteration.f, self._f)
        miss.axpy(-1, change)
        accuracy.magnitude(iteration.f, weights, 1 / (iteration.norm or 1.0))
        return self._is_small(miss, change, weights, _UNEXPLAINED)

    def _explains_x(self, iteration: Iteration) -> bool:
        """Stiff rows bend far more than they change. J⁻¹ΔF is then still the way that was taken."""
        linear, (way, miss), weights = self._linear, self._work, self._space.spare
        if iteration.snes.getUseEW() and not linear.is_direct:  # that solve could be too loose
            return False
        way.waxpy(-1, iteration.f, self._f)
        iteration.call(linear.set_up)
        if not linear.apply(iteration, way, miss, _UNEXPLAINED_WAY / 100):
            return False
        way.waxpy(-1, iteration.x, self._x)
        miss.axpy(-1, way)
        missed, length = self._space.norms(miss, way)
        accuracy.magnitude(iteration.x, weights)
        way.abs()
        weights.axpy(1, way)
        accuracy.invert(weights)
        is_small = missed <= _UNEXPLAINED_WAY * length
        return is_small and self._is_small(miss, way, weights, _UNEXPLAINED_WAY)

    def _is_small(self, miss: Vector, whole: Vector, weights: Vector, share: float) -> bool:
        miss.pointwiseMult(weights, miss)
        whole.pointwiseMult(weights, whole)
        missed, length = self._space.norms(miss, whole)
        return missed <= share * length

    def go_back(self, iteration: Iteration) -> None:
        self._x.copy(iteration.x)
        iteration.evaluate()
        self.is_behind = False
