"""A solve of `AANewton`, from top to bottom.

PETSc's own loop takes Newton's steps, and `steps` makes their linear solves cheaper. From any of
its iterates a `shortcut` may reach the root without them. After a dead end, the loop runs alone.
"""

from __future__ import annotations

import contextlib
import functools
from typing import Any

from .._host import bounds, newtonls, stepper, vinewtonrsls
from .._host.compat import DIVERGED_USER
from .._host.hooks import Leave
from .._iterates.record import Record
from . import limits
from .demand import Demand
from .parts import Parts
from .report import OtherTest, report
from .solve import DeadEnd, Solve, quietly
from .steps import Steps


class Newton(Parts):
    def solve(self, snes: Any, view: Any, x: Any, records: list[Record]) -> None:
        self.linear.hooks.remove()
        has_bounds = bounds.exist(snes, view)
        if not has_bounds and (why := limits.why_unrecorded(snes, view, x, self.settings)):
            self.why_alone = why
            self.forget()
            newtonls.solve(snes)
            return self.count(view.iteration, jacobians=0)
        solve = Solve(snes, view, self.layout, self.first, records, self.settings.monitor)
        try:
            if has_bounds:
                self.why_alone = "under bounds, the matrix changes with the active set"
                self._loop_alone(solve, box=self.bounds.read(snes))
            else:
                self._solve(solve)
        finally:
            view.evaluations += solve.extra_evaluations
            self.count(view.iteration, solve.jacobians)

    def _solve(self, solve: Solve) -> None:
        snes, view, x = solve.snes, solve.view, solve.x
        self.why_alone = limits.why_alone(snes, view, x, self.linear) or self.usefulness.why_not()
        if self.why_alone:
            return self._loop_alone(solve)
        solve.first_x[:] = x.array_r
        try:
            with self.linear.counting_iterations(view):
                self._lead(solve)
        except DeadEnd as dead_end:
            if isinstance(dead_end, OtherTest):
                self.has_other_test = True
            solve.go_back_to_the_start()
            self._loop_alone(solve, note=f"Newton's step, from the start again: {dead_end}")
        self.usefulness.see(has_gained=solve.strays > 0)

    def _lead(self, solve: Solve) -> None:
        snes, view = solve.snes, solve.view
        steps = Steps(solve, self.linear, self.prices)
        takes_whole_steps = limits.takes_whole_steps(snes, view)

        @quietly
        def at_iterate(iteration: int) -> None:
            if iteration:
                steps.complete()
            else:
                solve.begin()
            if takes_whole_steps:
                self._try_shortcut(solve)
                steps.prepare(Demand.by_forecast(solve, self.forecast))
            else:
                steps.prepare(Demand.in_full(solve))

        try:
            with contextlib.closing(steps), newtonls.before_each_step(snes, view, at_iterate):
                newtonls.solve(snes)
        except Leave:
            return self._conclude(solve, is_shortcut=True)
        self._end_as_newton(solve, steps)

    @quietly
    def _end_as_newton(self, solve: Solve, steps: Steps) -> None:
        steps.complete()
        if solve.view.reason > 0 and solve.path:
            steps.finish()
            self.forecast.learn(solve.path, solve.goal)
        self._conclude(solve, is_shortcut=False)

    def _try_shortcut(self, solve: Solve) -> None:
        """Only where we know how many steps Newton would take, since programs steer by that."""
        snes, forecast, goal = solve.snes, self.forecast, solve.goal
        if self.afterwards.program_uses_ksp or self.has_other_test:
            return
        if not (stepper.has_default_test(solve.view) or forecast.explains(goal)):
            return
        strict = not stepper.is_in_time(snes)  # TS steers by its own estimate of the error
        newtons = functools.partial(forecast.sure_rest, solve.path, solve.view.norm, goal, strict)
        trail = self.shortcut.try_for(solve, newtons)
        if trail is None:
            return
        forecast.count_shortcut(solve.path, trail.newtons)
        report(solve, trail, self.window)
        raise Leave

    @quietly
    def _conclude(self, solve: Solve, is_shortcut: bool) -> None:
        view = solve.view
        if view.reason < 0:
            self.forget()
            if solve.strays and view.reason != DIVERGED_USER:
                raise DeadEnd(f"reason {view.reason}")
            return
        if view.iteration:
            self.prediction.remember(
                solve.first_f - solve.f.array_r, solve.first_x - solve.x.array_r
            )
            self.afterwards.note(solve.x, matrix_is_old=is_shortcut)
        if self.linear.has_pc:
            self.afterwards.watch(solve.snes)

    def _loop_alone(self, solve: Solve, box: Any = None, note: str = "Newton's step") -> None:
        """We only write the records."""

        def at_iterate(iteration: int) -> None:
            solve.close_record()
            solve.open_record("Newton's step" if iteration else note)

        self.forget()
        with newtonls.before_each_step(solve.snes, solve.view, at_iterate):
            if box is None:
                newtonls.solve(solve.snes)
            else:
                vinewtonrsls.solve(solve.snes, solve.view, *box)
        solve.close_record()
