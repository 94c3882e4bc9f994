"""A solve of `AANewton`, from top to bottom.

PETSc's own loop takes Newton's steps, and `steps` makes their linear solves cheaper. From any of
its iterates a `shortcut` may reach the root without them. After a dead end, the loop runs alone.
"""

from __future__ import annotations

import contextlib
import functools
import math
from typing import Any

from petsc4py import PETSc

from .._host import bounds, members, memory, newtonls, sharing, stepper, vinewtonrsls
from .._host.compat import Reason
from .._host.hooks import Leave
from .._host.layout import Layout
from .._iterates.record import Record
from . import accuracy, afterwards, limits, linear, shortcut
from .anderson import Anderson
from .path import Forecast
from .prediction import Prediction
from .prices import Prices
from .report import report
from .settings import NewtonSettings
from .solve import DeadEnd, Solve
from .steps import Steps


class Newton:
    """It lasts from solve to solve, for as long as the options and the layout do."""

    def __init__(self, settings: NewtonSettings, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        self._settings = settings
        self._layout = layout = Layout(x)
        solves, self._window = math.ceil(0.8 * settings.window), math.ceil(settings.window / 2)
        vectors = 2 * solves + Anderson.vectors(self._window) + 2
        vectors += sum(part.VECTORS for part in (accuracy, afterwards, linear, shortcut))
        memory.require(layout, settings.name, vectors, settings.window)

        self._prices = prices = Prices(settings.jacobian_cost, layout)
        anderson = Anderson(layout, self._window)
        self._linear = linear.Linear(layout, snes.getKSP(), prices, anderson)
        self._steps = Steps(layout, self._linear, prices)
        self._forecast, self._prediction = Forecast(), Prediction(layout, solves)
        self._shortcut = shortcut.Shortcut(layout, self._linear, prices, anderson, self._prediction)
        self._afterwards = afterwards.Afterwards(layout, self._linear)
        self._bounds = bounds.Bounds(layout)
        self._first_x, self._first_f = layout.allocate(2)
        self._why_alone = self._given_up = ""
        self._matrix_is_old = False
        self._solves = self._iterations = self._newtons_steps = 0

    def solve(self, snes: Any, view: Any, x: PETSc.Vec, records: list[Record]) -> None:
        self._linear.hooks.remove()
        self._solves += 1
        solve = Solve(snes, view, x, records, self._settings.monitor)
        try:
            with self._sharing_exceptions(snes):
                self._solve(solve)
        finally:
            view.evaluations += solve.extra_evaluations
            self._iterations += view.iteration

    def _solve(self, solve: Solve) -> None:
        snes, view, x = solve.snes, solve.view, solve.x
        if bounds.exist(snes, view):
            self._why_alone = "under bounds, the matrix changes with the active set"
            return self._loop_alone(solve, self._bounds.read(snes))
        self._why_alone = limits.why_unrecorded(snes, view, x, self._settings)
        if self._why_alone:
            self._linear.forget()
            return newtonls.solve(snes)
        self._why_alone = self._given_up or limits.why_only_watched(snes, view, x, self._linear)
        if self._why_alone:
            return self._loop_alone(solve)

        self._first_x[:] = x.array_r
        try:
            self._lead(solve)
        except DeadEnd as dead_end:
            self._begin_again(solve, str(dead_end))

    def _lead(self, solve: Solve) -> None:
        """PETSc's loop, with our hooks. A failure in it raises no error yet."""
        snes, view = solve.snes, solve.view
        whole = limits.takes_whole_steps(snes, view)
        self._steps.begin()

        def at_iterate(iteration: int) -> None:
            if iteration:
                self._steps.complete(solve)
            else:
                solve.set_goal()
                self._first_f[:] = solve.f.array_r
            if whole and self._take_shortcut(solve):
                raise Leave
            self._steps.prepare(solve, self._first_x, self._forecast if whole else None)
            self._newtons_steps += 1

        try:
            with (
                members.lend(view, raises=False),
                newtonls.before_each_step(snes, view, at_iterate),
            ):
                newtonls.solve(snes)
        except Leave:
            return self._conclude(solve, matrix_is_old=True)
        finally:
            self._steps.close()
        if solve.has_open_record:
            self._steps.complete(solve)
        if view.reason > 0 and solve.path:
            self._steps.finish(solve)
            self._forecast.learn(solve.path, solve.goal)
        self._conclude(solve, matrix_is_old=False)

    def _take_shortcut(self, solve: Solve) -> bool:
        """Only where we know how many steps Newton would take, since programs steer by that."""
        snes, forecast, goal = solve.snes, self._forecast, solve.goal
        if self._afterwards.program_uses_ksp or self._steps.errors_stay:
            return False
        if not (stepper.has_default_test(solve.view) or forecast.explains(goal)):
            return False
        strict = not stepper.is_in_time(snes)  # TS steers by its own estimate of the error
        rest = forecast.sure_rest(solve.path, solve.view.norm, goal, strict)
        if not (rest and self._shortcut.pays(len(rest))):
            return False
        if not limits.may_keep_matrix(snes, self._linear, self._steps.fingerprint):
            return False
        recount = functools.partial(forecast.sure_rest, solve.path, solve.view.norm, goal, strict)
        trail = self._shortcut.take(solve, self._first_x, rest, recount)
        self._steps.note_matrices(solve)
        if trail is None:
            return False
        solve.strays += 1
        rest = trail.newtons
        forecast.count_shortcut(solve.path, rest)
        try:
            report(solve, trail, len(rest), self._window)
        except DeadEnd as dead_end:
            self._given_up = str(dead_end)
            raise
        return True

    def _conclude(self, solve: Solve, matrix_is_old: bool) -> None:
        view = solve.view
        if view.reason < 0:
            self._forecast.forget()
            self._linear.forget()
            if solve.strays and view.reason != getattr(Reason, "DIVERGED_USER", None):
                raise DeadEnd(f"reason {view.reason}")
        elif view.iteration:
            self._prediction.remember(
                self._first_f - solve.f.array_r, self._first_x - solve.x.array_r
            )
        if view.iteration:
            self._matrix_is_old = matrix_is_old
        if self._linear.has_pc:
            self._afterwards.watch(solve.snes, solve.x, self._matrix_is_old)

    def _begin_again(self, solve: Solve, why: str) -> None:
        """From the user's first iterate, with the user's whole budget."""
        view = solve.view
        solve.close_record()
        solve.x.array[:] = self._first_x
        solve.extra_evaluations += view.evaluations
        view.evaluations, view.domain_error, view.jacobian_domain_error = 0, False, False
        self._forecast.forget()
        self._loop_alone(solve, note=f"Newton's step, from the start again: {why}")

    def _loop_alone(self, solve: Solve, box: Any = None, note: str = "Newton's step") -> None:
        """We only write the records."""

        def at_iterate(iteration: int) -> None:
            solve.close_record()
            solve.open_record("Newton's step" if iteration else note)
            self._newtons_steps += 1

        self._linear.forget()
        with newtonls.before_each_step(solve.snes, solve.view, at_iterate):
            if box is None:
                newtonls.solve(solve.snes)
            else:
                vinewtonrsls.solve(solve.snes, solve.view, *box)
        solve.close_record()

    def _sharing_exceptions(self, snes: PETSc.SNES) -> contextlib.AbstractContextManager[None]:
        ranks = self._layout.ranks
        return sharing.exceptions(snes, ranks) if ranks.parallel else contextlib.nullcontext()

    def describe(self) -> list[str]:
        shortcuts = self._shortcut
        jacobians = self._newtons_steps + shortcuts.jacobians
        lines = [f"solves: {self._solves}, Jacobians: {jacobians}, iterations: {self._iterations}"]
        if self._why_alone:
            return [*lines, f"solved as by newtonls: {self._why_alone}"]
        return [
            *lines,
            f"set-ups of the PC: {self._linear.set_ups}, kept steps: {shortcuts.steps}, "
            f"predictions: {shortcuts.predictions}",
            f"a Jacobian is taken to cost {self._prices.jacobian:.1f} iterations",
        ]

    def destroy(self) -> None:
        self._linear.hooks.remove()
        self._linear.ksp.destroy()
        self._layout.destroy()
