"""The maps with r = x − N(x), for a nonlinear preconditioner N."""

from __future__ import annotations

from .._host import capi
from .._host.compat import Reason
from .._host.problem import Problem
from .._space.entries import unwrap
from .._space.ranks import Failure
from .._space.space import Vector
from .plain import Plain
from .rounding import at_rounding_level


class RightPreconditioned(Plain):
    """‖F(x) − b‖ is tested."""

    r_is_residual = False
    r_is_step = True

    def __init__(self, problem: Problem, out: Vector) -> None:
        super().__init__(problem)
        self._out = out

    def r(self) -> Vector:
        # Inside a step, N may be stuck because the point is already a root.
        self.problem.spend()
        self._apply()
        return self._out

    def r_after_residual(self) -> Vector:
        capi.call("SNESSetInitialFunction", self.problem.snes.getNPC(), self.problem.function)
        if not self._apply():
            raise Failure(Reason.DIVERGED_INNER)
        return self._out

    def _apply(self) -> bool:
        """Returns False if N is stuck, and raises if it has failed in another way."""
        problem, npc = self.problem, self.problem.snes.getNPC()
        problem.x.copy(self._out)
        problem.call_together(npc.solve, problem.b, unwrap(self._out))
        self._out.axpby(1, -1, problem.x)
        reason = npc.getConvergedReason()
        stuck = reason in (Reason.DIVERGED_LINE_SEARCH, Reason.DIVERGED_LOCAL_MIN)
        if reason < 0 and not stuck and reason != Reason.DIVERGED_MAX_IT:  # its sweeps are done
            raise Failure(Reason.DIVERGED_INNER)
        return not stuck


class LeftPreconditioned(RightPreconditioned):
    """As in PETSc's own types, r is the function whose norm is tested."""

    r_is_residual = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, problem.f)
        problem.has_initial_function = False  # that is F, and not r

    def residual(self) -> Vector:
        problem = self.problem
        problem.spend()
        if not self._apply():  # r is small because N is stuck; that is success only at a root
            problem.x.copy(problem.update)
            at_root = at_rounding_level(problem, problem.evaluate(), problem.evaluate)
            problem.update.copy(problem.x)
            if not at_root:
                raise Failure(Reason.DIVERGED_INNER)
            problem.f.set(0)
        problem.show_f()
        return problem.f
