"""The map for a complementarity problem: F(x) ≥ 0 where x = lower, ≤ 0 at upper, 0 between."""

from __future__ import annotations

from .._host.problem import Problem
from .._space.space import Vector
from .linear import LinearlyPreconditioned
from .plain import Plain


class Bounded(Plain):
    """g(x) = P(x − s·F(x)), where P projects onto the bounds, as it does every point evaluated.

    The tested residual is x − P(x − F(x)). It is F(x) away from the bounds, and 0 exactly at
    the solutions.
    """

    r_is_residual = False

    def __init__(
        self, problem: Problem, bounds: list[Vector], linear: LinearlyPreconditioned | None
    ) -> None:
        super().__init__(problem)
        problem.has_initial_function = False  # it need not belong to the projected x
        self._out, self._work = problem.vectors["clipped"], problem.vectors["limit"]
        (self._lower, self._upper), self._linear = bounds, linear
        self.r_is_step = linear is not None
        # Until s is known, only the bounds that x touches count.
        self._reach: float | Vector = problem.space.smallest_square

    def set_scale(self, scale: float | Vector) -> bool:
        self._reach = abs(scale) if isinstance(scale, float) else scale
        return self._linear is None

    def update(self) -> bool:
        return self._linear is not None and self._linear.update()

    def ask_for_renewal(self) -> bool:
        return self._linear is not None and self._linear.ask_for_renewal()

    def residual(self) -> Vector:
        x = self.problem.x
        self._set_aside(x)
        x.pointwiseMax(x, self._lower)
        x.pointwiseMin(x, self._upper)
        x.axpy(1, self._work)
        return super().residual()

    def _set_aside(self, vector: Vector) -> None:
        """Put into the work vector what PETSc's extrema drop: NaN, and any imaginary part."""
        if self.problem.space.is_complex:
            vector.copy(self._work)
            self._work.conjugate()
            self._work.axpby(0.5, -0.5, vector)
        else:
            self._work.waxpy(-1, vector, vector)

    def tested(self) -> Vector:
        return self._clip(1.0)

    def r_after_residual(self) -> Vector:
        if self._linear is None:
            return self._clip(self._reach)
        # P(x − M⁻¹F) has the wrong fixed points. So M⁻¹ acts on the free entries alone,
        # and the others step to their bound.
        clipped, free, right = self.tested(), self.problem.vectors["free"], self._work
        free.waxpy(-1, self.problem.f, clipped)
        free.abs()
        right.set(1)
        for _ in range(2):  # this takes any positive number to 1
            free.scale(self.problem.space.largest_square)
            free.pointwiseMin(free, right)
        free.axpby(1, -1, right)
        right.pointwiseMult(free, clipped)
        solved = self._linear.solve(right)
        solved.pointwiseMult(solved, free)
        clipped.axpy(-1, right)
        solved.axpy(1, clipped)
        return solved

    def _clip(self, reach: float | Vector) -> Vector:
        """(x − P(x − reach·F)) / reach, in a form that leaves F exact where P does nothing."""
        out, f = self._out, self.problem.f
        out.pointwiseMin(f, self._gap(self._lower, reach))
        out.pointwiseMax(out, self._gap(self._upper, reach))
        self._set_aside(f)
        out.axpy(1, self._work)
        return out

    def _gap(self, bound: Vector, reach: float | Vector) -> Vector:
        gap = self._work
        gap.waxpy(-1, bound, self.problem.x)
        if not isinstance(reach, float):
            gap.pointwiseDivide(gap, reach)
        elif reach != 1:
            gap.scale(1 / reach)
        return gap
