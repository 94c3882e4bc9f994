"""Newton's steps. PETSc's loop takes them, and two hooks on the KSP make its solves cheaper."""

from __future__ import annotations

import math
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from .._host import matrices
from .._host.layout import Array, Layout
from .constants import CALM, EXACT, FORCING, LOOSEST, NEAR_THE_END, PETSC_RTOL
from .linear import Demand, Linear
from .path import Forecast, Step
from .prices import Prices, Work
from .solve import DeadEnd, Solve


class LinearSolve(NamedTuple):
    note: str
    allowed: float  # the share of the step that it could get wrong; 0 if it was solved in full
    left: float  # the share of the residual
    zeros: Array  # the rows in which that was 0


class Steps:
    def __init__(self, layout: Layout, linear: Linear, prices: Prices) -> None:
        self._layout, self._linear, self._prices = layout, linear, prices
        self.fingerprint: tuple[int, ...] = ()  # of the matrices, as we last used them
        self.errors_stay = False  # F is blind to what a linear solve leaves in some rows
        self.last: LinearSolve | None = None
        self._adjustments = ExitStack()
        self._own_solves = 0

    def begin(self) -> None:
        self._began = self._prices.now()

    def prepare(self, solve: Solve, first_x: Array, forecast: Forecast | None) -> None:
        """Before PETSc's loop takes a step. With no `forecast`, it is to be solved in full."""
        self._times = [self._prices.now()]
        if not solve.view.iteration:
            self._work_of_f = self._times[0] - self._began
        self._solve, self._demand = solve, self._demand_on(solve, first_x, forecast)
        self._residual, self._evaluations = solve.view.norm, solve.view.evaluations
        self.last = None
        self._linear.hooks.install(self._before_linear_solve, self._after_linear_solve)
        solve.open_record("Newton's step")

    def _demand_on(self, solve: Solve, first_x: Array, forecast: Forecast | None) -> Demand:
        """What the linear solve may leave, unnoticed beside what F's curvature leaves."""
        goal, norm, path = solve.goal, solve.view.norm, solve.path
        in_full = Demand(0.0, goal.residual / NEAR_THE_END, solve.rtol, first_x, 0.0)
        step = forecast.next_step(path, norm) if forecast else None
        if forecast is None or step is None or self.errors_stay:
            return in_full
        if goal._replace(residual=NEAR_THE_END * goal.residual).is_met_by(step):
            way = max(step.length, *(each.length for each in (*path, step)))
            return in_full._replace(digits=math.log10(step.length / way / solve.rtol))
        contraction = forecast.contraction(path, step)
        share = min(FORCING * contraction, LOOSEST) if contraction < CALM else PETSC_RTOL
        if share <= self._linear.left:
            return in_full
        residual = max(FORCING * step.remainder, in_full.residual)
        return Demand(share, residual, solve.rtol, first_x, -math.log10(share))

    def _before_linear_solve(self, right: int, *_: int) -> None:
        if right != self._solve.f.handle:  # a callback has a use of its own for the KSP
            return
        linear, demand = self._linear, self._demand
        share = min(demand.share, demand.residual / (self._residual or 1.0))
        self._times.append(self._prices.now())
        self._differences = self._solve.view.evaluations - self._evaluations
        self._keeps_pc = linear.keeps_pc(demand, self._solve.view.iteration)
        if not self._keeps_pc:
            linear.set_up()
        self._times.append(self._prices.now())
        self._is_own = not (self._keeps_pc or (share > PETSC_RTOL and linear.may_loosen()))
        if not self._is_own:
            linear.adjust(self._adjustments, share, self._keeps_pc)

    def _after_linear_solve(self, right: int, *_: int) -> None:
        solve, linear = self._solve, self._linear
        if right != solve.f.handle:
            return
        linear.hooks.remove()
        note = self._own_solve() if self._is_own else self._our_solve()
        self.note_matrices(solve)
        if linear.ksp.getConvergedReason() < 0:
            return
        left = linear.measure_leftover(solve.f, solve.y) / (self._residual or 1.0)
        if self._is_own:
            linear.study(left)
        zeros = np.zeros(0, int) if linear.is_direct else np.flatnonzero(solve.f.array_r == 0)
        self.last = LinearSolve(note, 0.0 if self._is_own else self._demand.share, left, zeros)

    def note_matrices(self, solve: Solve) -> None:
        self.fingerprint = matrices.states(self._linear.ksp, *solve.snes.getJacobian()[:2])

    def _own_solve(self) -> str:
        self._own_solves += 1
        if self._own_solves in (1, 2, 8):  # the first pays for symbolic work too
            work = Work(self._work_of_f, *np.diff([*self._times, self._prices.now()]))
            iterations = self._linear.ksp.getIterationNumber()
            self._prices.learn(self._solve.snes, work, iterations, self._differences)
        return "new Jacobian, new PC"

    def _our_solve(self) -> str:
        solve, linear = self._solve, self._linear
        with self._adjustments:
            by_the_ksp = linear.ksp.getIterationNumber()
            if self._keeps_pc:
                applications = linear.judge_old_pc(solve.x, solve.f, solve.y, self._demand)
            else:
                applications = max(by_the_ksp, 1) if linear.ksp.getConvergedReason() > 0 else 0
        if applications:
            solve.strays += 1
            solve.view.linear_iterations += max(applications - by_the_ksp, 0)
            pc = "old PC" if self._keeps_pc else "new PC"
            return f"new Jacobian, {pc}, {applications} linear iterations"
        self._is_own = True
        linear.set_up()
        linear.solve(solve.f, solve.y)
        return "new Jacobian, new PC after a failed try"

    def complete(self, solve: Solve) -> None:
        """Add the step that the loop has just taken to the path."""
        last = self.last
        is_whole = solve.close_record(last.note if last else None) == 1
        if last is None or not self._residual:
            return
        linear, remainder = self._linear, solve.view.norm
        if not linear.is_direct:
            self._look_for_blind_rows(solve, last)
        if is_whole and last.left * self._residual > remainder / 10:
            linear.leftover.axpy(-1, solve.f)
            remainder = linear.leftover.norm()
        if length := solve.y.norm():
            solve.path.append(Step(self._residual, length, remainder, linear.left, is_whole))
        if last.allowed > PETSC_RTOL and not (is_whole or solve.view.reason):
            raise DeadEnd("the line search has shortened a loose step")

    def _look_for_blind_rows(self, solve: Solve, last: LinearSolve) -> None:
        """F stays 0 in them, though the step has left a residual there."""
        rows = last.zeros[solve.f.array_r[last.zeros] == 0]
        (unseen,) = self._layout.ranks.max(abs(self._linear.leftover.array_r[rows]).max(initial=0))
        if unseen > EXACT * solve.first_norm:
            self.errors_stay = True
            if last.allowed > PETSC_RTOL:
                raise DeadEnd("F does not see all that a loose step leaves")

    def finish(self, solve: Solve) -> None:
        """If a loose step has turned out to be the last, add what Newton's would have had."""
        if self.last is None or not self.last.allowed:
            return
        linear, norm = self._linear, solve.view.norm
        with self._adjustments as stack:
            linear.adjust(stack, 0.0, keeps_pc=True)
            is_solved = linear.solve(solve.f, solve.y)
            if is_solved and linear.is_direct:
                demand = self._demand._replace(share=0.0, residual=norm)
                is_solved = bool(linear.judge_old_pc(solve.x, solve.f, solve.y, demand))
        if is_solved:
            solve.x.axpy(-1, solve.y)
            solve.speculate()
            solve.view.norm = solve.f.norm()
        if not (is_solved and solve.view.norm <= max(norm, solve.goal.residual)):
            raise DeadEnd("a loose last step could not be finished")

    def close(self) -> None:
        """However the loop has ended."""
        self._linear.hooks.remove()
        self._adjustments.close()
        vars(self).pop("_solve", None)  # it holds the SNES, which holds us
