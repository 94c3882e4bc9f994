"""Keeps a solve going for the fields that ‖F‖ hides, without ever losing its success."""

from __future__ import annotations

import contextlib
import math
import sys
from typing import Callable, NamedTuple

import numpy as np

from .._host.compat import Reason
from .._host.problem import Problem
from .._host.vectors import EPS
from .._maps.rounding import at_rounding_level_now
from .._methods.progress import Progress
from .._methods.protocol import HIDDEN, Watch
from .._space import entries
from .._space.entries import Array
from .._space.ranks import End

AT_REST = 1e3 * EPS  # a field that steps by less than this share of itself has nothing to gain
FAR_OFF = 1e2  # times its target; such a field is hidden by the units, and not just behind
WAKING = 100.0  # times its peak; a field that rises so far has only now been set going
IMPROVEMENT, WAIT = 0.9, 10  # a tenth in half a window of iterations, or a field has reached noise
UNTOUCHED = 0.5  # an equation that has changed by less was hidden by the others in ‖F‖


class Success(NamedTuple):
    """The outcome at the best iterate that has met the SNES's test."""

    reason: int
    norm: float
    shortfall: float
    field: int  # that falls so short


class Finishing:
    """Each field has to fall from its peak as far as the SNES's tolerances ask of the whole."""

    def __init__(
        self, problem: Problem, watch: Watch, shows: bool, warn: Callable[[str], None]
    ) -> None:
        self._problem, self._warn = problem, warn
        self._fields, self._first, self._name = watch
        self._peaks, self._shows_fields = self._first, shows and watch.name == "field"
        self._success: Success | None = None
        self._progress = Progress(IMPROVEMENT)  # of the shortfall

    def _residuals(self) -> Array:
        iterates = self._problem.current
        if iterates.fields:
            return np.sqrt(np.real(iterates.field_squares))
        return self._fields.norms(entries.view(iterates.g.tested()))[0]

    def see_iterate(self) -> None:
        """Call at every iterate, since ‖F‖ stays far above the test while a field is waking."""
        if not (self._success or self._problem.current.fields):
            return
        residuals, peaks, notes = self._residuals(), self._peaks, self._problem.notes
        self._peaks = np.maximum(peaks, residuals)
        if self._success:
            notes.append("went on for the fields")
            if (residuals > WAKING * peaks).any():
                self._progress = Progress(IMPROVEMENT)
            self._progress.see(self._shortfalls(residuals).max())
        if self._shows_fields:
            notes.append("fields " + " ".join(f"{norm:.3e}" for norm in residuals))

    def judge(self, reason: int) -> tuple[int, int]:
        """The SNES's test is met. Returns the reason that stands, and any alarm for the method."""
        problem, earlier, (shortfall, field) = self._problem, self._success, self._shortfall()
        if not shortfall > 1:
            self._success = None
            return reason, 0
        if earlier is None or shortfall < earlier.shortfall:
            problem.current.x.copy(problem.vectors["successful x"])
            problem.current.f.copy(problem.vectors["successful f"])
            self._success = Success(reason, problem.current.shown.residual, shortfall, field)
        alarm = HIDDEN if earlier is None and shortfall > FAR_OFF else 0
        return reason if self.has_waited() else Reason.ITERATING, alarm

    def _shortfalls(self, residuals: Array) -> Array:
        """The factor by which each field misses its target."""
        rtol, atol = self._problem.snes.getTolerances()[:2]
        targets = self._peaks * max(rtol, atol / (math.hypot(*self._first) or 1.0))
        return np.divide(residuals, targets, where=targets > 0, out=0 * targets)

    def _shortfall(self) -> tuple[float, int]:
        """The largest, and its field. A tiny system goes on only for an untouched equation."""
        if self._name == "field" or self._problem.current.units:
            return self._largest_shortfall()
        untouched = abs(self._residuals() - self._first) < UNTOUCHED * self._first
        if untouched.any() and self._largest_shortfall()[0] > 1:
            return sys.float_info.max, int(untouched.argmax())
        return 0.0, 0

    def _largest_shortfall(self) -> tuple[float, int]:
        """Only the fields that still move count."""
        problem, shortfalls = self._problem, self._shortfalls(self._residuals())
        if shortfalls.max() > 1:
            groups = [(vector, [vector]) for vector in (problem.update, problem.x)]
            steps, sizes = np.real(self._fields.dots(groups))[..., 0]
            shortfalls[steps < AT_REST**2 * sizes] = 0
        return float(shortfalls.max()), int(shortfalls.argmax())

    def has_waited(self) -> bool:
        idle = self._progress.idle
        return bool(idle and idle >= WAIT + self._problem.snes.getIterationNumber() // 4)

    def conclude(self, reason: int, norm: float) -> tuple[int, float]:
        """Go back to the success that was kept, if going on has failed."""
        problem, success = self._problem, self._success
        if success is None:
            is_done = reason == Reason.DIVERGED_LOCAL_MIN and self._is_done_but_for_rounding()
            return Reason.CONVERGED_SNORM_RELATIVE if is_done else reason, norm
        if reason < 0 and problem.space.ranks.any(problem.stopped_by_user):
            return reason, norm
        if success.shortfall > FAR_OFF:
            self._warn(
                f"{self._name} {success.field} has not converged, though ‖F‖ has met the test"
            )
        if reason > 0:
            return reason, norm
        kept = problem.vectors["successful x"], problem.vectors["successful f"]
        problem.place(*kept)
        with contextlib.suppress(End):  # at the limit of evaluations
            problem.revisit()
            problem.space.ranks.check()
        problem.place(*kept)
        return success.reason, success.norm

    def _is_done_but_for_rounding(self) -> bool:
        """A field that has woken in large units can have more rounding than ‖F‖ is allowed."""
        problem = self._problem
        problem.current.restore()
        has_woken = (self._peaks > WAKING * math.hypot(*self._first)).any()
        if not has_woken or self._shortfalls(self._residuals()).max() > 1:
            return False
        with contextlib.suppress(End):  # at the limit of evaluations
            is_done = at_rounding_level_now(problem)
            problem.revisit()
            return is_done
        return False
