"""The map g(x) = x − s·r(x) that the methods accelerate. Subclasses define r otherwise."""

from __future__ import annotations

from .._host.problem import Problem
from .._methods.protocol import Map
from .._space.ranks import require_finite
from .._space.space import Vector


class Plain(Map):
    """r = F(x) − b. Beside what a method may know of a map, it has what only the driver calls."""

    r_is_residual, r_is_step = True, False

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def residual(self) -> Vector:
        """Evaluate, at the solution Vec, the function whose norm is tested."""
        self.problem.evaluate()
        return self.tested()

    def tested(self) -> Vector:
        return self.problem.f

    def r_after_residual(self) -> Vector:
        return self.problem.f

    def r(self) -> Vector:
        """r at the solution Vec."""
        residual = self.residual()
        if self.r_is_residual:
            return residual
        # A NaN is F's doing, and must not come back as a failure of what is applied to F.
        require_finite(*self.problem.space.norms(residual))
        return self.r_after_residual()

    def set_scale(self, scale: float | Vector) -> bool:
        return False

    def confirm(self, goal: float) -> None:
        """Hear that the newest iterate's residual meets the goal of the SNES's test."""

    def update(self) -> bool:
        """Hear of an outer iterate, before its r. Returns whether earlier r are of another map."""
        return False

    def ask_for_renewal(self) -> bool:
        return False
