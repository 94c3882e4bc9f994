"""The maps g(x) = x − s·r(x) that the methods accelerate. Each one defines r."""

from __future__ import annotations

from petsc4py import PETSc

from .compat import Reason
from .problem import Failure, Problem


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
        return self.residual()

    def set_scale(self, scale: float) -> bool:
        """Hear of s. Returns whether r has changed with it."""
        return False


class LeftPreconditioned(Map):
    """r = x − N(x), for a nonlinear preconditioner N. As in PETSc's types, ‖r‖ is tested."""

    r_is_step = True

    def residual(self) -> PETSc.Vec:
        self.problem.spend()
        return _correction(self.problem, self.problem.function)


class RightPreconditioned(Map):
    """r = x − N(x), while ‖F(x) − b‖ is tested."""

    r_is_residual = False
    r_is_step = True

    def __init__(self, problem: Problem, out: PETSc.Vec) -> None:
        super().__init__(problem)
        self._out = out

    def r_after_residual(self) -> PETSc.Vec:
        return _correction(self.problem, self._out)

    def r(self) -> PETSc.Vec:
        self.problem.spend()
        return _correction(self.problem, self._out)


def _correction(problem: Problem, out: PETSc.Vec) -> PETSc.Vec:
    npc = problem.snes.getNPC()
    problem.x.copy(out)
    problem.run(npc.solve, problem.b, out)
    reason = npc.getConvergedReason()
    if reason < 0 and reason != Reason.DIVERGED_MAX_IT:  # that one means "sweeps done"
        raise Failure(Reason.DIVERGED_INNER)
    out.aypx(-1, problem.x)
    return out
