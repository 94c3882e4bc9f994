"""From a step y to the next iterate x − λy: whole, by the SNES's line search, or projected."""

from __future__ import annotations

import math

import numpy as np

from .._host import line_search
from .._host.compat import DIVERGED_NAN, Reason
from .._host.problem import Failure, require_finite
from .._iterates.iterates import Iterates
from .._window.trial import Norms
from . import constants

_HALVINGS = 20


class Moves:
    """y is in the SNES's update Vec. Each method returns λ, or 0 if x has stayed."""

    def __init__(self, iterates: Iterates) -> None:
        self._iterates, self._problem = iterates, iterates.problem
        self._bounded = not iterates.g.r_is_residual
        snes, members = self._problem.snes, self._problem.members
        self._whole = self._bounded or line_search.takes_good_steps_whole(snes, members)
        self._objective = None if self._whole else self._problem.objective()

    def attempt(self, enough: float, searches: bool) -> float:
        """Move only if that leaves less than `enough` of the residual."""
        before = self._iterates.norms.residual
        if self._whole:
            y = self._problem.layout.spare
            if searches:
                y[:] = self._problem.update.array_r
            self._problem.x.axpy(-1, self._problem.update)
            share = self._take(1.0, self._iterates.evaluate(), enough * before)
            if share or not searches or self._bounded:
                return share
            self._problem.update.array[:] = y
        succeeded, share = self._search()
        norms = self._iterates.measure()
        if succeeded and self._objective is not None and math.isfinite(norms.residual):
            objective = self._problem.objective()
            if objective is not None and objective < self._objective:
                self._objective = objective
                return self._take(share, norms, math.inf)
        return self._take(share, norms, before if succeeded else 0.0)

    def insist(self) -> tuple[float, bool]:
        """As newtonls does with Newton's own step. Also returns whether that was short."""
        problem, iterates = self._problem, self._iterates
        length, before = problem.update.norm(), iterates.norms
        is_short = length < problem.members.stol * before.x
        y = problem.layout.spare
        y[:] = problem.update.array_r
        if self._bounded:
            share = self._project(y.copy(), 1 if is_short else _HALVINGS)
        elif self._whole and self.attempt(constants.GOOD, False):
            share = 1.0
        else:
            problem.update.array[:] = y
            succeeded, share = self._search()
            norms = iterates.measure()
            if succeeded or not is_short:
                self._heed(norms, succeeded)
            share = self._take(share, norms, before.residual if is_short else math.inf)
            self._objective = None if self._objective is None else problem.objective()
        if is_short and not share:
            raise Failure(Reason.CONVERGED_SNORM_RELATIVE)
        return share, is_short

    def _heed(self, norms: Norms, succeeded: bool) -> None:
        problem = self._problem
        try:
            problem.heed_line_search()
            require_finite(norms.residual, norms.x)
            problem.members.step_failures += not succeeded
            if not succeeded and problem.members.step_failures >= problem.snes.getMaxStepFailures():
                raise Failure(Reason.DIVERGED_LINE_SEARCH)
        except Failure:
            self._iterates.reject()
            raise

    def _search(self) -> tuple[bool, float]:
        problem, norm = self._problem, self._iterates.norms.residual
        problem.require_budget(1)
        vectors = problem.x, problem.function, norm, problem.update
        result: tuple[bool, float] = problem.counting(line_search.apply, problem.members, *vectors)
        problem.last_call_was_elsewhere = not result[0]
        return result

    def _project(self, y: np.ndarray, tries: int) -> float:
        """Halve the projected step until the tested residual falls, or that of the free entries."""
        iterates, problem = self._iterates, self._problem
        free, share = iterates.window.norm, 1.0
        for _ in range(tries):
            np.subtract(iterates.saved()[0], share * y, problem.x.array)
            norms = iterates.evaluate()
            fell = problem.layout.norms(iterates.g.r_after_residual().array_r)[0] < free
            if self._take(share, norms, math.inf if fell else iterates.norms.residual):
                return share
            share /= 2
        if tries > 1:
            problem.members.step_failures += 1
            finite = math.isfinite(norms.residual)
            raise Failure(Reason.DIVERGED_LINE_SEARCH if finite else DIVERGED_NAN)
        return 0.0

    def _take(self, share: float, norms: Norms, limit: float) -> float:
        if norms.residual < limit and math.isfinite(norms.x):
            self._iterates.accept(norms)
            return share
        self._iterates.reject()
        self._iterates.restore()
        return 0.0
