"""Keeps a solve going for the fields that ‖F‖ hides, without ever losing its success."""

from __future__ import annotations

import contextlib
import math
import sys
from typing import Callable, NamedTuple, Protocol

import numpy as np

from .._core.progress import Progress
from .._host.compat import Reason
from .._host.fields import Fields
from .._host.layout import Array
from .._host.problem import Failure
from .._iterates.protocol import Move, Run
from .._maps.rounding import at_rounding_level
from .constants import AT_REST, BALANCED_SIZES, IMPROVEMENT, UNTOUCHED, WAIT, WAKING
from .rescaled import RescaledIterates

VECTORS = 2


class Refinable(Run, Protocol):
    def look_closer(self) -> None:
        """Hear that the present units hide a part of the unknowns."""


class Success(NamedTuple):
    """Of the best iterate that has met the SNES's test."""

    reason: int
    norm: float
    shortfall: float
    field: int  # that falls so short


class Finishing(Run):
    """Each field has to fall from its peak as far as the SNES's tolerances ask of the whole."""

    _name = "field"

    def __init__(
        self,
        run: Refinable,
        fields: Fields,
        rows: Array,
        shows_fields: bool,
        warn: Callable[[str], None],
    ) -> None:
        self._run, self._fields, self._kept = run, fields, rows
        self._shows_fields, self._warn = shows_fields, warn
        self.iterates, self._problem = run.iterates, run.iterates.problem
        self._first = self._peaks = self._residuals()
        self._success: Success | None = None
        self._progress = Progress(IMPROVEMENT)  # of the shortfall

    def _residuals(self) -> Array:
        free = self.iterates.field_norms
        return self._fields.norms(self.iterates.g.tested().array_r) if free is None else free

    def advance(self) -> Move:
        if self._has_waited():
            raise Failure(Reason.DIVERGED_LOCAL_MIN)  # as to the fields; the success is kept
        try:
            fit, beta, scale, note = self._run.advance()
        finally:
            self.iterates = self._run.iterates
        notes = [note] if note else []
        if self._success is not None:
            notes.append("went on for the fields")
            self._see_progress()
        elif self.iterates.field_norms is not None:
            self._peaks = np.maximum(self._peaks, self.iterates.field_norms)
        if self._shows_fields:
            notes.append("fields " + " ".join(f"{norm:.3e}" for norm in self._residuals()))
        return fit, beta, scale, ", ".join(notes)

    def _see_progress(self) -> None:
        """At every iterate: as one field wakes another, ‖F‖ is far above the test for a while."""
        residuals = self._residuals()
        has_woken = (residuals > WAKING * self._peaks).any()
        self._peaks = np.maximum(self._peaks, residuals)
        shortfall = self._shortfalls(residuals).max()
        if has_woken:
            self._progress = Progress(IMPROVEMENT, shortfall)
        else:
            self._progress.see(shortfall)

    def overrules(self, reason: int) -> bool:
        if reason < 0:
            return self._run.overrules(reason)
        shortfall, field = self._shortfall()
        if not shortfall > 1:
            self._success = None
            return False
        if self._success is None and shortfall > BALANCED_SIZES:
            self._run.look_closer()
        if self._success is None or shortfall < self._success.shortfall:
            self._kept[0], self._kept[1] = self.iterates.saved()
            self._success = Success(reason, self.iterates.shown.residual, shortfall, field)
        return not self._has_waited()

    def _shortfalls(self, residuals: Array) -> Array:
        """The factor by which each field misses its target."""
        rtol, atol = self._problem.snes.getTolerances()[:2]
        targets = self._peaks * max(rtol, atol / (math.hypot(*self._first) or 1.0))
        return np.divide(residuals, targets, where=targets > 0, out=0 * targets)

    def _shortfall(self) -> tuple[float, int]:
        """The largest among the fields that still move, and its field."""
        problem, fields = self._problem, self._fields
        shortfalls = self._shortfalls(self._residuals())
        if shortfalls.max() > 1:
            steps, sizes = fields.norms(problem.update.array_r), fields.norms(problem.x.array_r)
            shortfalls[steps < AT_REST * sizes] = 0
        return float(shortfalls.max()), int(shortfalls.argmax())

    def _has_waited(self) -> bool:
        return bool(self._progress.idle >= WAIT + self._problem.snes.getIterationNumber() // 4)

    def conclude(self, reason: int) -> tuple[int, float]:
        problem, success = self._problem, self._success
        if (
            reason == Reason.DIVERGED_LOCAL_MIN
            and success is None
            and self._is_done_but_for_rounding()
        ):
            reason = Reason.CONVERGED_SNORM_RELATIVE
        if success is None or (reason < 0 and problem.layout.ranks.any(problem.stopped_by_user)):
            return self._run.conclude(reason)
        if success.shortfall > BALANCED_SIZES:
            self._warn(
                f"{self._name} {success.field} has not converged, though ‖F‖ has met the test"
            )
        if reason > 0:
            return self._run.conclude(reason)
        problem.x.array[:] = self._kept[0]
        with contextlib.suppress(Failure):  # at the limit of evaluations
            problem.evaluate()
            problem.layout.ranks.check()
        problem.function.array[:] = self._kept[1]
        return success.reason, success.norm

    def _is_done_but_for_rounding(self) -> bool:
        """A field that has woken in large units can have more rounding than ‖F‖ is allowed."""
        iterates, problem = self.iterates, self._problem
        iterates.restore()
        if not (self._peaks > WAKING * math.hypot(*self._first)).any():
            return False
        if self._shortfalls(self._residuals()).max() > 1:
            return False
        try:
            is_done = at_rounding_level(problem, iterates.g.tested(), iterates.g.residual)
            iterates.restore()
            problem.revisit()
        except Failure:  # at the limit of evaluations
            iterates.restore()
            return False
        return is_done


class FinishingEquations(Finishing):
    """For a tiny system without fields. It goes on only if an equation has been left untouched."""

    _name = "equation"

    def _shortfall(self) -> tuple[float, int]:
        shortfall, equation = super()._shortfall()
        if isinstance(self.iterates, RescaledIterates):
            return shortfall, equation
        untouched = abs(self._residuals() - self._first) < UNTOUCHED * self._first
        if untouched.any() and shortfall > 1:
            return sys.float_info.max, int(untouched.argmax())
        return 0.0, equation
