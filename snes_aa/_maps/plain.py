"""The map g(x) = x − s·r(x) that the methods accelerate. Subclasses define r otherwise."""

from __future__ import annotations

from petsc4py import PETSc

from .._host.problem import Problem
from .._methods.protocol import Map
from .._space import entries
from .._space.ranks import require_finite
from .._space.space import Vector


class Plain(Map):
    """r = F(x) − b. Beside what a method may know of a map, it has what only the driver calls."""

    r_is_residual, r_is_step = True, False
    hides_fields = True  # whether a field may lag far behind ‖F‖; under Newton or FAS it does not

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


def as_vector(problem: Problem, vec: PETSc.Vec, name: str) -> Vector:
    """A Vec of another kind than the solution is copied."""
    if problem.space.fits(vec):
        return problem.space.view(vec)
    entries.write(problem.vectors[name], entries.view(vec))
    return problem.vectors[name]
