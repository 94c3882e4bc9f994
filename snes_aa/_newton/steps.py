"""Newton's steps. PETSc's loop takes them, and two hooks on the KSP make its solves cheaper."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from .constants import PETSC_RTOL
from .demand import Demand
from .linear import Linear
from .path import Step
from .prices import Prices, Work
from .solve import DeadEnd, Solve, quietly


class LinearSolve(NamedTuple):
    note: str
    is_newtons: bool  # to the last bit
    leftover: float  # its norm


class Steps:
    """For one solve. The loop calls `prepare`, the two hooks and `complete`, in that order."""

    def __init__(self, solve: Solve, linear: Linear, prices: Prices) -> None:
        self._solve, self._linear, self._prices = solve, linear, prices
        self._adjustments, self._until_the_end = ExitStack(), ExitStack()
        self._last: LinearSolve | None = None
        self._times = [prices.now()]

    def prepare(self, demand: Demand) -> None:
        solve, now = self._solve, self._prices.now()
        if not solve.view.iteration:
            self._work_of_f = now - self._times[0]
        self._demand, self._times, self._last = demand, [now], None
        self._residual, self._evaluations = solve.view.norm, solve.view.evaluations
        if solve.strays:  # a failure may now be ours, and is to lead back to the start
            self._linear.tolerate_failure(self._until_the_end)
        self._linear.hooks.install(self._before_linear_solve, self._after_linear_solve)
        solve.open_record("Newton's step")

    def _before_linear_solve(self, right: int, *_: int) -> None:
        solve, linear, demand = self._solve, self._linear, self._demand
        if right != solve.f.handle:  # a callback has a use of its own for the KSP
            return
        self._times.append(self._prices.now())
        self._differences = solve.view.evaluations - self._evaluations
        self._keeps_pc = linear.keeps_pc(demand)
        if not self._keeps_pc:
            linear.set_up()
        self._times.append(self._prices.now())
        self._is_loose = demand.tolerance > PETSC_RTOL and linear.may_loosen()
        if self._keeps_pc or self._is_loose:
            linear.adjust(self._adjustments, demand.tolerance, self._keeps_pc)
        if self._keeps_pc:
            linear.limit_to_a_set_up()

    @quietly
    def _after_linear_solve(self, right: int, *_: int) -> None:
        solve, linear = self._solve, self._linear
        if right != solve.f.handle:
            return
        linear.hooks.remove()
        note, is_newtons = (
            self._end_our_try() if self._keeps_pc or self._is_loose else self._price()
        )
        linear.note_matrices(solve.snes)
        if linear.ksp.getConvergedReason() > 0 and self._residual:
            is_measured = not (is_newtons or linear.is_direct)
            if not is_measured:
                linear.leftover.measure(linear.operator, solve.f, solve.y)
            leftover: Any = linear.leftover.vec.norm()
            if is_newtons:
                linear.study(leftover / self._residual)
            if not linear.is_direct:
                linear.leftover.note_zeros(solve.f)
            self._last = LinearSolve(note, is_newtons, leftover)

    def _price(self) -> tuple[str, bool]:
        if self._prices.wants_to_learn():
            work = Work(self._work_of_f, *np.diff([*self._times, self._prices.now()]))
            iterations = self._linear.ksp.getIterationNumber()
            self._prices.learn(self._solve.snes, work, iterations, self._differences)
        return "new Jacobian, new PC", True

    def _end_our_try(self) -> tuple[str, bool]:
        """If it has failed, the solve is made again as Newton makes it, before the loop looks."""
        solve, linear = self._solve, self._linear
        with self._adjustments:
            if self._keeps_pc:
                is_solved, applications = linear.finish_with_old_pc(solve, self._demand)
            else:
                is_solved = linear.ksp.getConvergedReason() > 0
                applications = linear.ksp.getIterationNumber()
        if is_solved and not linear.is_direct:
            linear.leftover.measure(linear.operator, solve.f, solve.y)
            linear.must_be_own = linear.leftover.is_uneven(solve)
        if is_solved and (linear.is_direct or not linear.must_be_own):
            solve.strays += 1
            pc = "old PC" if self._keeps_pc else "new PC"
            return f"new Jacobian, {pc}, {applications} linear iterations", False
        linear.set_up()
        linear.solve(solve.f, solve.y)
        return "new Jacobian, new PC after a failed try", True

    def complete(self) -> None:
        """Add the step that the loop has just taken to the path."""
        solve, linear, last = self._solve, self._linear, self._last
        is_whole = solve.close_record(last.note if last else None) == 1
        if last is None:
            return
        remainder = solve.view.norm
        if is_whole and last.leftover > remainder / 10:
            remainder = linear.leftover.remainder(solve.f)
        if length := solve.y.norm():
            linear.ageing.way += length
            solve.path.append(Step(self._residual, length, remainder, linear.left, is_whole))
        if not (linear.is_direct or linear.must_be_own) and linear.leftover.goes_unseen(solve):
            linear.must_be_own = True
            if solve.strays:
                raise DeadEnd("the linear solver leaves errors that F does not show")
        was_loose = not last.is_newtons and self._demand.share > PETSC_RTOL
        if was_loose and not (is_whole or solve.view.reason):
            raise DeadEnd("the line search has shortened a loose step")

    def finish(self) -> None:
        """After success: make up for what our linear solves have left, and Newton's would not."""
        solve, linear, last = self._solve, self._linear, self._last
        if last is None or not solve.strays:
            return
        was_loose = not last.is_newtons and self._demand.share > 0
        if was_loose or self._is_spoilt():
            self._polish()
            if self._is_spoilt():  # then Newton's own solves leave as much
                linear.must_be_own = True

    def _is_spoilt(self) -> bool:
        return not self._linear.is_direct and self._linear.leftover.spoils_the_answer(self._solve)

    def _polish(self) -> None:
        """One more step with the same matrix."""
        solve, linear, norm = self._solve, self._linear, self._solve.view.norm
        with self._adjustments as stack:
            linear.adjust(stack, 0.0, keeps_pc=True)
            is_solved = linear.solve(solve.f, solve.y)
            if is_solved and linear.is_direct:
                is_solved, _ = linear.finish_with_old_pc(solve, Demand(norm))
        if is_solved:
            linear.leftover.measure(linear.operator, solve.f, solve.y)
            solve.speculate(solve.x.array_r - solve.y.array_r)
            solve.view.norm = solve.f.norm()
        if not (is_solved and solve.view.norm <= max(norm, solve.goal.residual)):
            raise DeadEnd("the last step could not be made as good as Newton's")

    def close(self) -> None:
        """However the loop has ended."""
        self._linear.hooks.remove()
        self._adjustments.close()
        self._until_the_end.close()
