"""The map for a complementarity problem: F(x) ≥ 0 where x = lower, ≤ 0 at upper, 0 between."""

from __future__ import annotations

from .._host.problem import Problem
from .._space.space import Vector
from .linear import LinearlyPreconditioned
from .plain import Plain

_NEARLY = 1e3  # times the goal


class Bounded(Plain):
    """g(x) = P(x − s·F(x)), where P projects onto the bounds, as it does every point evaluated.

    The tested residual is (x − g(x))/s. It is F(x) away from the bounds, and 0 exactly at the
    solutions. The `reach` s sets a distance against a force, and so depends on the units.
    """

    r_is_residual = False

    def __init__(
        self, problem: Problem, bounds: list[Vector], linear: LinearlyPreconditioned | None
    ) -> None:
        super().__init__(problem)
        problem.has_initial_function = False  # it need not belong to the projected x
        self._out, self._work = problem.vectors["clipped"], problem.vectors["limit"]
        (self._lower, self._upper), self._linear = bounds, linear
        self.r_is_step = self.has_matrix = linear is not None
        # Until s is known, only the bounds that x touches count, as under `vinewtonrsls`.
        self._touching = problem.space.smallest_square
        self._reach: float | Vector = self._touching

    def set_scale(self, scale: float | Vector) -> bool:
        if self._linear is None:
            self._reach = (abs(scale) or self._touching) if isinstance(scale, float) else scale
        return self._linear is None

    def confirm(self, goal: float) -> None:
        """A wrong s takes far bounds for near ones, so only those that x touches count now.

        The iterate moves onto the bounds that it seems to rest on, if that nearly meets the goal.
        """
        problem, iterates = self.problem, self.problem.current
        (norm,) = problem.space.norms(self._clip(self._touching))
        if norm > goal:
            push = self.tested()
            push.axpy(-1, problem.f)  # it is 0 unless a bound holds the entry
            if isinstance(self._reach, float):
                push.scale(self._reach)
            else:
                push.pointwiseMult(push, self._reach)
            problem.x.axpy(problem.space.eps**-2, push)  # far past that bound
            self.residual()
            (moved,) = problem.space.norms(self._clip(self._touching))
            if moved < min(norm, _NEARLY * goal):
                iterates.take(iterates.measure(self.tested()))
                norm = moved
            else:
                iterates.restore()
        iterates.shown = iterates.shown._replace(residual=norm)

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
        return self._clip(self._reach)

    def r_after_residual(self) -> Vector:
        if self._linear is None:
            return self.tested()
        # P(x − M⁻¹F) has the wrong fixed points. So M⁻¹ acts on the free entries alone,
        # and the others step to their bound.
        reach = self._reach
        assert isinstance(reach, float)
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
        if reach == self._touching:
            self._reach = self._linear.reach() or reach
        clipped.axpy(-1, right)
        solved.axpy(reach, clipped)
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
