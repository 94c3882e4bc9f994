"""One solve, in the parts of `newtonls`: assemble, search along a step, test and monitor."""

from __future__ import annotations

import functools
import math
from typing import Any, Callable

from petsc4py import PETSc

from .._host import capi, compat, newtonls
from .._host.compat import Reason
from .._host.line_search import LineSearch
from .._host.vectors import VecSpace
from .._methods.record import Record
from .._space import entries
from .._space.space import Vector
from .prices import Prices

_KSP_NANORINF = -9
_LOCAL_MINIMUM = 1e-4  # of ‖JᵀF‖ over ‖F‖, as in newtonls


class Iteration:
    """Each part that can fail sets the SNES's reason as `newtonls` does, and returns False."""

    def __init__(
        self,
        snes: Any,
        members: Any,
        space: VecSpace,
        copy_of_f: Vector | None,
        prices: Prices,
        record: Callable[[Record], None],
    ) -> None:
        """`copy_of_f` stands in for the SNES's residual if only one of x and F is nested."""
        self.snes, self.members, self._search = snes, members, LineSearch(snes)
        self._x, self._y = snes.getSolution(), snes.getSolutionUpdate()
        self.residual, self._copies_f = snes.getFunction()[0], copy_of_f is not None
        self.x: Vector = space.view(self._x)
        self.y: Vector = space.view(self._y)
        self.f: Vector = space.view(self.residual) if copy_of_f is None else copy_of_f
        self.count = 0
        self.norm = self.step_norm = 0.0
        self.damping = 1.0  # of the last step
        self.jacobians = 0
        self.linear_solves = 0  # in the present iteration
        self._record, self._ranks, self._prices = record, space.ranks, prices
        self.call = compat.keep_numpy_error_state()
        self._logged = members.linear_iterations

    def begin(self) -> bool:
        """Evaluate and show the first iterate. Returns whether to go on."""
        members = self.members
        members.step_failures = members.linear_failures = members.reason = 0
        self.snes.setIterationNumber(0)
        self.snes.setFunctionNorm(0.0)
        if members.has_initial_function:
            members.has_initial_function = False
            self._read_residual()
        else:
            began = self._prices.now()
            self.evaluate()
            self._prices.work["function"] = self._prices.now() - began
        self.rtol, atol, self.stol, _ = self.snes.getTolerances()
        self.goal = max(self.rtol * self.norm, atol)
        self.fall = self.goal / (self.norm or 1.0)  # that the goal asks of the whole solve
        if self._is_finite():
            self._show(lambda: self.test(0.0))
        return not members.reason

    def evaluate(self) -> None:
        self.call(self.snes.computeFunction, self._x, self.residual)
        self._read_residual()

    def _read_residual(self, norm: float | None = None) -> None:
        self.norm = self.residual.norm() if norm is None else norm
        if self._copies_f:
            entries.write(self.f, entries.view(self.residual))

    def restore_residual(self, f: Vector, norm: float) -> None:
        """Make it that of an earlier point again."""
        f.copy(self.f)
        self.norm = norm
        if self._copies_f:
            entries.write(self.residual, entries.view(f))

    def x_norm(self) -> float:
        return float(self._x.norm())

    def measure_step(self) -> None:
        """Hear that x has moved by all of y, with no line search."""
        self.step_norm, self.damping = self._y.norm(), 1.0

    def assemble(self) -> bool:
        snes, members = self.snes, self.members
        if members.update_hook:
            self.call(newtonls.call_update_hook, members.update_hook, snes, self.count)
        self._read_residual()  # a hook may have changed it, and may exist on only some ranks
        prices, evaluations = self._prices, members.evaluations
        began = prices.now()
        self.call(snes.computeJacobian, self._x, *snes.getJacobian()[:2])
        prices.work["assembly"] = prices.now() - began
        prices.differences = members.evaluations - evaluations
        self.jacobians += 1
        checks = capi.flag("SNESGetCheckJacobianDomainError", snes)
        if checks and self._ranks.any(members.jacobian_domain_error):
            members.jacobian_domain_error = False  # or the next solve would fail too
            return self._end(Reason.DIVERGED_JACOBIAN_DOMAIN)
        snes.getKSP().setOperators(*snes.getJacobian()[:2])  # the callback may have replaced them
        return True

    def tolerates(self, ksp_reason: int) -> bool:
        if ksp_reason >= 0:
            return True
        if ksp_reason == _KSP_NANORINF:
            return self._end(self._unless_outside_domain(Reason.DIVERGED_LINEAR_SOLVE))
        self.members.linear_failures += 1
        if self.members.linear_failures >= self.snes.getMaxKSPFailures() >= 0:
            return self._end(Reason.DIVERGED_LINEAR_SOLVE)
        return True

    def search(self) -> bool:
        """x ← x − λ·y, by the user's line search."""
        members, before = self.members, self.norm
        failure = self.call(self._search.apply, self._x, self.residual, self.norm, self._y)
        x_norm, norm, self.step_norm = self._search.norms()
        self._read_residual(norm)
        self.damping = self._search.damping()
        if members.reason or not self._is_finite():
            return False
        is_short = self.step_norm < self.stol * x_norm
        if is_short and self.norm == before and self._search.kind() == "bt":
            self.evaluate()  # it has not taken the step, and programs read what F has stored
        if not failure:
            return True
        if is_short:
            return self._end(Reason.CONVERGED_SNORM_RELATIVE)
        if failure in compat.LINE_SEARCH_REASONS:
            return self._end(compat.LINE_SEARCH_REASONS[failure])
        members.step_failures += 1
        if not members.step_failures >= self.snes.getMaxStepFailures() >= 0:
            return True
        is_minimum = self._is_local_minimum()
        return self._end(Reason.DIVERGED_LOCAL_MIN if is_minimum else Reason.DIVERGED_LINE_SEARCH)

    def report(
        self,
        note: str,
        confirm: Callable[[], bool],
        window: int = 0,
        gain: float = 1.0,
        is_enough: Callable[[], bool] | None = None,
    ) -> None:
        """Make x the next iterate. Success needs the user's test and `confirm`, or `is_enough`."""
        self.count += 1
        evaluations = self.snes.getFunctionEvaluations()
        self._record(Record(self.count, window, self.damping, gain, 1.0, evaluations, 1.0, note))
        self.members.x_norm, self.members.step_norm = self.x_norm(), self.step_norm
        self._show(functools.partial(self._judge, confirm, is_enough))
        self.linear_solves = 0

    def _judge(self, confirm: Callable[[], bool], is_enough: Callable[[], bool] | None) -> int:
        if is_enough and is_enough():
            return self.test(self.x_norm()) or Reason.CONVERGED_SNORM_RELATIVE
        if self.norm <= self.goal:  # a test may act when it is content, so it is asked last
            return self.test(self.x_norm()) if confirm() else Reason.ITERATING
        reason = self.test(self.x_norm())
        return Reason.ITERATING if reason > 0 and not confirm() else reason

    def _show(self, judge: Callable[[], int]) -> None:
        snes, members = self.snes, self.members
        snes.setIterationNumber(self.count)
        snes.setFunctionNorm(self.norm)
        snes.logConvergenceHistory(self.norm, members.linear_iterations - self._logged)
        self._logged = members.linear_iterations
        if not compat.TESTS_BEFORE_MONITORS:
            self.call(snes.monitor, self.count, self.norm)
        if not members.reason:
            reason, is_last = judge(), self.count >= members.max_it
            members.reason = reason or (Reason.DIVERGED_MAX_IT if is_last else members.reason)
            snes.setFunctionNorm(self.norm)
            self.x_norm()  # FESTIM's monitor asks for it on one rank, and counts on the stored one
        if compat.TESTS_BEFORE_MONITORS:
            self.call(snes.monitor, self.count, self.norm)

    def test(self, x_norm: float) -> int:
        norms = x_norm, self.step_norm, self.norm
        return int(self.call(self.snes.callConvergenceTest, self.count, *norms))

    def _is_finite(self) -> bool:
        return math.isfinite(self.norm) or self._end(
            self._unless_outside_domain(compat.DIVERGED_NAN)
        )

    def _unless_outside_domain(self, reason: int) -> int:
        is_outside = self._ranks.any(self.members.domain_error)
        self.members.domain_error = False
        return Reason.DIVERGED_FUNCTION_DOMAIN if is_outside else reason

    def _is_local_minimum(self) -> bool:
        if capi.get("SNESGetObjective", self.snes, after=1):
            return False
        gradient: PETSc.Vec = self._x.duplicate()
        self.snes.getJacobian()[0].multTranspose(self.residual, gradient)
        length: Any = gradient.norm()
        gradient.destroy()
        return bool(length < _LOCAL_MINIMUM * self.norm)

    def _end(self, reason: int) -> bool:
        self.members.reason = reason
        return False
