"""The maps with r = x − N(x), for a nonlinear preconditioner N."""

from __future__ import annotations

import math
from typing import Any

from .._history.gram import Window
from .._host import capi
from .._host.compat import Reason
from .._host.problem import Problem
from .._methods.formulas import push
from .._space.entries import unwrap
from .._space.ranks import Failure
from .._space.space import Vector
from .plain import Plain, as_vector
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


def is_a_solver(npc: Any) -> bool:
    """Whether it is meant to converge by itself, and is no smoother."""
    return str(npc.getType()).startswith(("newton", "fas"))


class Selecting(RightPreconditioned):
    """For an N that is a solver. Its corrections say little of the way to the root.

    A line search cuts them short, and FAS may stand still where F is not 0. So, as in `ngmres`, a
    method's point has rivals: N's own best result, and the mix of N's results that lowers F most.
    """

    hides_fields = False

    def __init__(self, problem: Problem, out: Vector, results: Window) -> None:
        super().__init__(problem, out)
        self._results, self._best = results, problem.vectors["best rival"]
        self._least = math.inf  # ‖F‖ at that point, if N has been applied since the last iterate
        results.clear()
        results.begin()
        results.rescale(0.0)

    def _apply(self) -> bool:
        has_moved, problem = super()._apply(), self.problem
        npc, result = problem.snes.getNPC(), problem.vectors["result of the NPC"]
        if has_moved and math.isfinite(npc.getFunctionNorm()):
            result.waxpy(-1, self._out, problem.x)
            push(self._results, result, as_vector(problem, npc.getFunction()[0], "F of the NPC"))
            self._keep_if_best(result, self._results.norm)
        return has_moved

    def _keep_if_best(self, x: Vector, norm: float) -> bool:
        if is_best := norm < self._least:
            self._least = norm
            x.copy(self._best)
        return is_best

    def residual(self) -> Vector:
        problem, results = self.problem, self._results
        if self._least == math.inf:
            return problem.evaluate()
        is_in_place = self._keep_if_best(problem.x, *problem.space.norms(problem.evaluate()))
        if results.slots:
            results.step(results.fitter.fit(results, results.size), 0.0, problem.x)
            is_in_place = self._keep_if_best(problem.x, *problem.space.norms(problem.evaluate()))
        self._least = math.inf
        if is_in_place:
            return problem.f
        self._best.copy(problem.x)
        return problem.evaluate()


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
