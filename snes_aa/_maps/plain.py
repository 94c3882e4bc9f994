"""The map g(x) = x − s·r(x) that the methods accelerate. Subclasses define r otherwise."""

from __future__ import annotations

from petsc4py import PETSc

from .._host.layout import Array
from .._host.problem import Problem, require_finite


class Map:
    """r = F(x) − b."""

    # Whether r is also what the convergence test sees, so that one reduction serves both.
    r_is_residual = True
    # Whether r is in the units of x, so that s = 1 is a sensible start.
    r_is_step = False

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def residual(self) -> PETSc.Vec:
        """Evaluate, at the solution Vec, the function whose norm is tested."""
        self.problem.evaluate()
        return self.tested()

    def tested(self) -> PETSc.Vec:
        """That function, from the solution and function Vecs as they stand."""
        return self.problem.function

    def r_after_residual(self) -> PETSc.Vec:
        """r at the point where `residual` has just been evaluated and found finite."""
        return self.problem.function

    def r(self) -> PETSc.Vec:
        """r at the solution Vec."""
        residual = self.residual()
        if self.r_is_residual:
            return residual
        # A NaN is F's doing, and must not come back as a failure of what is applied to F.
        require_finite(*self.problem.layout.norms(residual.array_r))
        return self.r_after_residual()

    def set_scale(self, scale: float | Array) -> bool:
        """Hear of s, or of one for each entry. Returns whether r has changed with it."""
        return False

    def update(self) -> bool:
        """Hear of an outer iterate, before its r. Returns whether earlier r are of another map."""
        return False

    def ask_for_renewal(self) -> bool:
        """Returns whether the map has anything to renew at the next `update`."""
        return False
