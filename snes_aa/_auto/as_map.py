"""F read as x − g(x), for the core's method for fixed-point loops.

One probe cannot tell the sign or the scale of a map that is far from symmetric or linear. But a map
needs neither: its own step is in the right units.
"""

from __future__ import annotations

import math

import numpy as np

from .._core.fixed_point import REUSED, FixedPoint
from .._core.ranks import NotFinite
from .._core.stable_fit import NO_FIT
from .._host.compat import Reason
from .._host.fields import Fields
from .._host.layout import Array, Layout
from .._host.problem import Failure
from .._iterates.iterates import Iterates
from .._iterates.protocol import Move, Run
from .._safeguards import backtracking
from .constants import OBJECTIVE_NOISE, RUNAWAY
from .settings import AutoSettings


class MapSteps:
    """The method, on the unknowns sorted by field. It lasts from solve to solve."""

    def __init__(self, layout: Layout, fields: Fields | None, settings: AutoSettings) -> None:
        labels = np.zeros(layout.size, int) if fields is None else fields.labels
        self._order = slice(None) if fields is None else np.argsort(labels, kind="stable")
        ends = np.cumsum(
            [0, *np.bincount(labels, minlength=fields.count if fields else 1)]
        ).tolist()
        slices = [slice(*pair) for pair in zip(ends, ends[1:])]
        self.method = FixedPoint(layout, slices, settings.map_window)
        self.scale, self._reuses = settings.scale or 1.0, settings.reuse
        self._sorted = layout.allocate(1)[0]

    def begin(self, x: Array) -> bool:
        """Returns whether it has a better first point than x."""
        if not self._reuses:
            self.method.forget()
        self._sorted[:] = x[self._order]
        return self.method.begin(self._sorted, REUSED if self._reuses else 0)

    def advance(self, x: Array, r: Array) -> None:
        self._sorted[:] = x[self._order]
        try:
            self.method.advance(self._sorted, self.scale * r[self._order])
        except NotFinite:  # a square has overflowed
            raise Failure(Reason.DIVERGED_DTOL) from None

    def step_plainly(self, note: str) -> None:
        self.method.step_plainly(self._sorted, note)

    def write(self, out: Array) -> None:
        out[self._order] = self._sorted


class MapRun(Run):
    """Its points are the iterates. It is all of -snes_aa_root stable."""

    def __init__(self, iterates: Iterates, steps: MapSteps, has_begun: bool = False) -> None:
        self.iterates, self._steps, self._first = iterates, steps, iterates.norms.residual
        iterates.set_scale(steps.scale)
        self._has_point = not has_begun and steps.begin(iterates.saved()[0])
        self._objective = iterates.problem.objective()
        self.max_idle = math.inf  # steps without a halving

    def has_stalled(self) -> bool:
        return self._steps.method.progress.idle >= self.max_idle

    def advance(self) -> Move:
        iterates, steps = self.iterates, self._steps
        window = iterates.window
        if not self._has_point:
            steps.advance(window.x, window.r)
        self._has_point = False
        window.clear()  # the method has a window of its own
        self._move()
        share = 1.0
        if not (steps.method.last.window and self._takes_accelerated_step()):
            norms, share = backtracking.search(iterates, math.inf)
            iterates.accept(norms)
            self._objective = iterates.problem.objective()
        step = steps.method.last
        fit = NO_FIT._replace(window=step.window, gain=step.gain, condition=step.condition)
        return fit, share * step.beta, steps.scale, step.note

    def _move(self) -> None:
        problem = self.iterates.problem
        self._steps.write(problem.x_array)
        problem.write_x()

    def _takes_accelerated_step(self) -> bool:
        """Not if it leaves F's domain, or raises the SNES's objective. Then x is the plain step."""
        iterates, before = self.iterates, self._objective
        norms = iterates.evaluate()
        after = iterates.problem.objective() if math.isfinite(norms.residual) else math.nan
        if after is None or after <= (before or 0.0) + OBJECTIVE_NOISE * abs(after):
            iterates.accept(norms)
            self._objective = after
            return True
        iterates.reject()
        self._steps.step_plainly("refused the accelerated step")
        self._move()
        return False

    def overrules(self, reason: int) -> bool:
        """Growth is what a stable root may take."""
        is_bounded = self.iterates.norms.residual < RUNAWAY * self._first
        return is_bounded and reason == Reason.DIVERGED_DTOL

    def look_closer(self) -> None:
        """The fields have their weights already."""


class MapTrial:
    """The same from the first iterate, beside a search in trouble. Its points are no iterates."""

    def __init__(self, first_x: Array, steps: MapSteps, first_norm: float) -> None:
        self.point, self._steps, self._limit = first_x.copy(), steps, RUNAWAY * first_norm
        steps.method.forget()
        steps.begin(first_x)
        self.evaluations = 0
        self.is_over = False

    def finds_better(self, iterates: Iterates, goal: float, budget: int) -> bool:
        """Whether it gets to a residual of `goal` within so many evaluations."""
        problem = iterates.problem
        if not iterates.window.norm:  # asking also completes it, before the solution Vec moves
            return False
        began = problem.evaluations
        try:
            found = self._iterate(iterates, goal, began + budget)
        except Failure as failure:
            if failure.reason not in _FAULTS_OF_THE_MAP:
                raise
            found, self.is_over = False, True
        self.evaluations += problem.evaluations - began
        iterates.restore()
        return found

    def _iterate(self, iterates: Iterates, goal: float, end: int) -> bool:
        problem, g, steps = iterates.problem, iterates.g, self._steps
        while problem.evaluations < end and not self.is_over:
            problem.x.array[:] = self.point
            (norm,) = problem.layout.norms(g.residual().array_r)
            if norm < goal:
                return True
            if norm < self._limit:
                r = g.r_after_residual() if g.r_is_step else g.tested()
                steps.advance(problem.x.array_r, r.array_r)
            elif steps.method.last.window:
                steps.step_plainly("")
            else:
                self.is_over = True
            steps.write(self.point)
            self.is_over |= not steps.method.is_stable
        return False


_FAULTS_OF_THE_MAP = Reason.DIVERGED_INNER, Reason.DIVERGED_LINEAR_SOLVE, Reason.DIVERGED_DTOL
