"""`AANewton`: chooses who runs a solve, and keeps the state between solves."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from .._host import bounds, fields, monitor, newtonls, stepper
from .._host.compat import DIVERGED_USER
from .._host.line_search import LineSearch
from .._host.vectors import VecSpace
from .._host.vinewtonrsls import ReducedSpace
from .._methods.record import Record
from . import limits
from .accuracy import ErrorWeights
from .back_off import Account, BackOff
from .current import Current
from .integrator import IntegratorTest
from .iteration import Iteration
from .lagged import Lagged
from .linear import LinearSolver
from .prices import Prices
from .settings import NewtonSettings


class Verdict(NamedTuple):
    """How a solve differed from what the settings ask for, and why."""

    how: str = ""
    why: str = ""


class Newton:
    def __init__(self, settings: NewtonSettings, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        self._settings, self.space = settings, VecSpace(x)
        space, m = self.space, settings.window
        space.require(settings.name, 6 * m + (20 if settings.jacobian == "current" else 36), 2 * m)
        self._copy_of_f = None if space.fits(snes.getFunction()[0]) else space.vector()
        self._prices = prices = Prices(settings.jacobian_cost, space)
        self._linear = linear = LinearSolver(space, snes.getKSP(), prices)
        self._weights = weights = ErrorWeights(space, fields.interlaced(snes, x))
        self._current = Current(space, linear, prices, weights, m)
        self._lagged: Lagged | None = None
        if settings.jacobian == "lagged":
            self._lagged = Lagged(space, linear, prices, weights, self._current, m)
        self._integrator: IntegratorTest | None = None
        self._lagged_tries = BackOff()
        self._current_account, self._lagged_account = Account(), Account()
        self._bounds = bounds.Bounds(space)
        self._reduced_space: ReducedSpace | None = None
        self.verdict = Verdict()  # on the last solve
        self._stops_by_ts = False  # whether the last solve had the integrator's test
        self._solves = self._iterations = self._jacobians = self._uncounted = 0

    def destroy(self) -> None:
        if self._reduced_space is not None:
            self._reduced_space.destroy()
        self._linear.ksp.destroy()  # our reference alone
        self.space.destroy()

    def solve(self, snes: Any, members: Any, x: PETSc.Vec, records: list[Record]) -> None:
        self._records, self._stops_by_ts = records, False
        if bounds.exist(snes, members):
            self.verdict = Verdict(
                "solved as by vinewtonrsls", "the matrix changes with the active set"
            )
            self._solve_alone(snes, members, box=self._bounds.read(snes))
        elif why := limits.why_unrecorded(snes, members, x, self._settings):
            self.verdict = Verdict("solved as by newtonls", why)
            newtonls.solve(snes)
            self._count_native(snes, snes.getIterationNumber())
        elif why := self._solve(snes, members):
            self.verdict = Verdict("solved as by newtonls", why)
            self._solve_alone(snes, members)
        if self._lagged and self.verdict.why:
            self._lagged.newtons_count = snes.getIterationNumber()
        self._solves += 1
        self._iterations += snes.getIterationNumber()

    def _solve(self, snes: Any, members: Any) -> str:
        """Returns why PETSc's loop has to, if it has."""
        why = self._why_not_lagged(snes, members) if self._lagged else ""
        lagged, self.verdict = None if why else self._lagged, Verdict("not lagged", why)
        if not (lagged or self._current_account.allows_a_try()):
            return "our linear solves have been no cheaper"
        if why := limits.why_alone(snes, self._linear):
            return why

        record = functools.partial(self._record, snes)
        iteration = Iteration(snes, members, self.space, self._copy_of_f, self._prices, record)
        iteration.x.copy(self._weights.first_x)
        try:
            with np.errstate(all="ignore"):  # the norms reveal what is not finite
                if not iteration.begin():
                    return ""
                if lagged:
                    return self._solve_lagged(lagged, iteration)
                is_free = not self._has_hook(members) and LineSearch(snes).takes_good_steps_whole()
                self._current.solve(iteration, may_loosen=is_free)
                self._current_account.see(self._current.savings)
                return ""
        finally:
            self._jacobians += iteration.jacobians

    def _why_not_lagged(self, snes: Any, members: Any) -> str:
        if not self._lagged_tries.allows_a_try():
            return "lagging has failed in earlier solves"
        if not self._lagged_account.allows_a_try():
            return "lagging has been no cheaper"
        if self._has_hook(members) or not LineSearch(snes).only_lowers_the_norm():
            return "the line search or a hook has a say in a step"
        return ""

    def _has_hook(self, members: Any) -> bool:
        return self.space.ranks.any(bool(members.update_hook))

    def _integrators_test(self, iteration: Iteration) -> IntegratorTest | None:
        snes, space = iteration.snes, self.space
        if self._settings.test != "ts" or not (control := stepper.error_control(snes)):
            return None
        if self._integrator is None:
            found, known = fields.find(snes, space), None
            if found is not None:
                known = found.labels, found.count
            elif fields.interlaced(snes, space.template) or snes.getDM().getNumFields() == 1:
                known = np.zeros(space.size), 1
            self._integrator = IntegratorTest(space, self._linear, known)
        self._integrator.begin(iteration, control)
        self._stops_by_ts = True
        return self._integrator

    def _solve_lagged(self, lagged: Lagged, iteration: Iteration) -> str:
        members = iteration.members
        lagged.solve(iteration, self._integrators_test(iteration))
        self._lagged_tries.see(members.reason > 0)
        self._lagged_account.see(lagged.savings)
        if members.reason > 0 or members.reason == DIVERGED_USER or lagged.is_newtons:
            return ""
        self._weights.first_x.copy(iteration.x)
        members.domain_error = members.jacobian_domain_error = False
        self._records.clear()
        self._stops_by_ts = False
        return "the lagged steps have failed, and it has begun again"

    def _record(self, snes: Any, record: Record) -> None:
        self._records.append(record)
        if self._settings.monitor:
            monitor.show(snes, self._settings.monitor, record)

    def _solve_alone(self, snes: Any, members: Any, box: list[PETSc.Vec] | None = None) -> None:
        """PETSc's loop, with the user's whole budget. We only write the records."""
        search, records, spent = LineSearch(snes), self._records, members.evaluations
        matrix = snes.getJacobian()[1]
        state, steps = matrix.stateGet(), 0
        norm = math.nan  # before the last step

        def complete_record() -> None:
            """It has stood in for its step while the monitors ran."""
            if steps and (record := records.pop()).iteration <= snes.getIterationNumber():
                evaluations = spent + members.evaluations
                self._record(snes, record._replace(beta=search.damping(), evaluations=evaluations))
            if members.reason > 0 and snes.getFunctionNorm() == norm and search.kind() == "bt":
                # It has not taken the last step, and programs read what F has stored.
                snes.computeFunction(snes.getSolution(), snes.getFunction()[0])

        def before_step() -> None:
            nonlocal steps, norm
            complete_record()
            steps, norm = steps + 1, snes.getFunctionNorm()
            evaluations = spent + members.evaluations
            records.append(Record(steps, 0, 1.0, 1.0, 1.0, evaluations, 1.0, "Newton's step"))

        members.evaluations = 0
        try:
            if box is None:
                newtonls.solve_watched(snes, members, before_step)
            else:
                self._reduced_space = self._reduced_space or ReducedSpace(snes)
                self._reduced_space.solve(snes, box, before_step)
            complete_record()
        finally:
            members.evaluations += spent
        self._count_native(snes, steps, has_new_matrix=matrix.stateGet() != state)

    def _count_native(self, snes: Any, steps: int, has_new_matrix: bool = True) -> None:
        if stepper.has_lag(snes) or snes.hasNPC():
            self._uncounted += 1
        else:
            self._jacobians += steps
            self._linear.see_set_ups(steps if has_new_matrix else 0)

    @property
    def work(self) -> tuple[float, float]:
        """The Jacobians and set-ups so far, if they are known."""
        return (math.nan,) * 2 if self._uncounted else (self._jacobians, self._linear.set_ups)

    def describe(self) -> list[str]:
        lines = [
            f"solves: {self._solves}, Jacobians: {self._jacobians}, iterations: {self._iterations}",
            f"set-ups of the PC: {self._linear.set_ups}, "
            f"steps with an old Jacobian: {self._lagged.steps if self._lagged else 0}",
        ]
        if self._uncounted == self._solves:
            lines = [f"solves: {self._solves}, iterations: {self._iterations}"]
        elif self._uncounted:
            lines.append(f"without the Jacobians and set-ups of {self._uncounted} solves")
        if self._settings.test == "ts" and self._solves and not self._stops_by_ts:
            lines.append(
                "stopped by the SNES's test: the TS's needs lagged steps under an adaptive TS"
            )
        if self._prices.jacobian:
            lines.append(f"a Jacobian is taken to cost {self._prices.jacobian:.1f} iterations")
        return [*lines, ": ".join(self.verdict)] if self.verdict.why else lines
