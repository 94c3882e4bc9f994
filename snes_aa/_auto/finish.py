"""Keeps a solve going for the fields that ‖F‖ hides, without ever losing its success."""

from __future__ import annotations

import contextlib
import math
import sys
from typing import Protocol

import numpy as np

from .._host.compat import Reason
from .._host.fields import Fields
from .._host.layout import Array
from .._host.problem import Failure
from .._iterates.protocol import Move, Run
from .constants import AT_REST, BALANCED_SIZES, IMPROVEMENT, UNTOUCHED, WAIT
from .rescaled import RescaledIterates

VECTORS = 2


class Refinable(Run, Protocol):
    def look_closer(self) -> None:
        """Hear that the present units hide a part of the unknowns."""


class Finishing(Run):
    """Each field has to fall from its peak as far as the SNES's tolerances ask of the whole."""

    def __init__(self, run: Refinable, fields: Fields, rows: Array, shows_fields: bool) -> None:
        self._run, self._fields, self._kept = run, fields, rows
        self._shows_fields = shows_fields
        self.iterates, self._problem = run.iterates, run.iterates.problem
        self._first = self._peaks = self._residuals()
        self._success: tuple[int, float] | None = None  # of the kept iterate
        self._mark, self._idle = math.inf, 0

    def _residuals(self) -> Array:
        free = self.iterates.field_norms
        return self._fields.norms(self.iterates.g.tested().array_r) if free is None else free

    def advance(self) -> Move:
        if self._success is not None:
            if self._has_waited():
                raise Failure(Reason.DIVERGED_LOCAL_MIN)  # `conclude` turns it back
            self._idle += 1
        try:
            fit, beta, scale, note = self._run.advance()
        finally:
            self.iterates = self._run.iterates
        free = self.iterates.field_norms
        if free is not None:
            self._peaks = np.maximum(self._peaks, free)
        notes = [note, "went on for the fields" * (self._success is not None)]
        if self._shows_fields:
            notes.append("fields " + " ".join(f"{norm:.3e}" for norm in self._residuals()))
        return fit, beta, scale, ", ".join(filter(None, notes))

    def overrules(self, reason: int) -> bool:
        if reason < 0:
            return self._run.overrules(reason)
        shortfall = self._shortfall()
        if not shortfall > 1:
            return False
        if self._success is None and shortfall > BALANCED_SIZES:
            self._run.look_closer()
        if shortfall < self._mark:
            self._kept[0], self._kept[1] = self.iterates.saved()
            self._success = reason, self.iterates.shown.residual
        if shortfall < IMPROVEMENT * self._mark:
            self._mark, self._idle = shortfall, 0
        return not self._has_waited()

    def _shortfall(self) -> float:
        """The largest factor by which a field that still moves misses its target."""
        problem, fields = self._problem, self._fields
        rtol, atol = problem.snes.getTolerances()[:2]
        targets = self._peaks * max(rtol, atol / (math.hypot(*self._first) or 1.0))
        shortfalls = np.divide(self._residuals(), targets, where=targets > 0, out=0 * targets)
        if shortfalls.max() > 1:
            steps, sizes = fields.norms(problem.update.array_r), fields.norms(problem.x.array_r)
            shortfalls[steps < AT_REST * sizes] = 0
        return float(shortfalls.max())

    def _has_waited(self) -> bool:
        return bool(self._idle >= WAIT + self._problem.snes.getIterationNumber() // 4)

    def conclude(self, reason: int) -> tuple[int, float]:
        """After a failure, go back to the iterate that met the test, if there was one."""
        problem = self._problem
        if reason > 0 or self._success is None or problem.on_any_rank(problem.stopped_by_user):
            return self._run.conclude(reason)
        problem.x.array[:] = self._kept[0]
        with contextlib.suppress(Failure):  # at the limit of evaluations
            problem.evaluate()
            problem.layout.ranks.check()
        problem.function.array[:] = self._kept[1]
        return self._success


class FinishingEquations(Finishing):
    """For a tiny system without fields. It goes on only if an equation has been left untouched."""

    def _shortfall(self) -> float:
        if isinstance(self.iterates, RescaledIterates):
            return super()._shortfall()
        untouched = abs(self._residuals() - self._first) < UNTOUCHED * self._first
        return sys.float_info.max if untouched.any() and super()._shortfall() > 1 else 0.0
