"""J·d = F by a minimal-residual method over the user's KSP, judged in each equation.

Every test is on the true residual of the present J, so a stale preconditioner can cost time,
but not accuracy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._host.layout import Array, Layout
from . import accuracy
from .accuracy import ErrorWeights
from .iteration import Iteration
from .linear import LinearSolver
from .pairs import Pairs

_LOOSEST = 0.1  # of one solve of the KSP
_SPEED_UP = 1.5  # that a Krylov method may still show
_MARGIN = 0.5  # since the KSP tests another norm than we do


class Forcing(NamedTuple):
    residual: float  # that the linear solve may leave
    share: (
        float  # of each entry of the step, that it may get wrong; 0 for the accuracy of an answer
    )


class LinearSystem:
    """At the present iterate. It can be taken up again, to a tighter forcing term."""

    def __init__(
        self,
        iteration: Iteration,
        layout: Layout,
        linear: LinearSolver,
        weights: ErrorWeights,
        pairs: Pairs,
    ) -> None:
        self._iteration, self._layout, self._linear = iteration, layout, linear
        self._weights, self._pairs = weights, pairs
        self.x, self.f = iteration.x.array_r.copy(), iteration.f.array_r.copy()
        self.step: Array = np.zeros_like(self.f)
        self._residual, self.norm = self.f, iteration.norm
        self._last: tuple[Array, Array] | None = None  # a correction, and the residual before it
        self._row_weights: Array | None = None
        self.applications = self.calls = 0  # of the PC, and of the KSP
        # What is left of the user's tolerance. With an old PC or a guess, it bounds no error.
        self._tolerance = linear.ksp.rtol if linear.solves_as_newton() else 0.0
        pairs.clear()

    def start_from(self, steps: list[Array]) -> None:
        """From the best combination of these."""
        for step in steps:
            self._pairs.add(step, self._linear.multiply(step))
        if steps:
            self._minimize()
            self._tolerance = 0.0

    def _minimize(self) -> None:
        change, self._residual = self._pairs.fit(self._residual)
        self.step = self.step + change
        (self.norm,) = self._layout.norms(self._residual)

    def solve(self, forcing: Forcing, budget: float) -> bool:
        """To the forcing term, or to the digits that Newton's own solve would gain.

        Returns False as soon as that would take more applications of the PC than `budget`.
        """
        self._row_weights = None
        excesses = [self._excess(forcing)]
        while not (excesses[-1] <= 1 or self._tolerance >= 1):
            if _is_hopeless(excesses, self.applications, budget):
                return False
            if self._last is not None and self._pairs.count:
                self._minimize()
            # Ending on a plain correction keeps what M and J both conserve, such as mass.
            if not self._correct(1 / excesses[-1], budget):
                return False
            excesses.append(self._excess(forcing))
            if not excesses[-1] <= 1:
                self._remember()
        return True

    def solve_as_told(self, budget: float) -> bool:
        """To the tolerance of the user or of Eisenstat–Walker, in the true residual too."""
        before = self.norm
        is_solved = self._correct(0.0, budget)
        allowed = 2 * max(self._linear.leaves, 1.0) * self._linear.last_rtol
        return is_solved and self.norm < min(allowed, 1.0) * before

    def _correct(self, reduction: float, budget: float) -> bool:
        linear, before = self._linear, self._residual
        rtol = _MARGIN * reduction / max(linear.leaves, 1.0)
        rtol = max(min(rtol, _LOOSEST), linear.ksp.rtol, self._tolerance)
        self._tolerance /= rtol or 1.0
        correction = linear.apply(self._iteration, before, rtol, budget - self.applications + 1)
        self.applications += max(linear.ksp.getIterationNumber(), 1)
        self.calls += 1
        if correction is None:
            return False
        self.step = self.step + correction
        self._residual = self.f - linear.multiply(self.step)
        (self.norm,) = self._layout.norms(self._residual)
        self._last = correction, before
        return True

    def _remember(self) -> None:
        assert self._last is not None
        if self._row_weights is not self._pairs.weights and self._row_weights is not None:
            self._pairs.clear(self._row_weights)  # the norm has done its part, and hides the rest
        correction, before = self._last
        self._pairs.add(correction, before - self._residual)

    def _excess(self, forcing: Forcing) -> float:
        """By what factor the step misses the forcing term: in norm, or else in the worst row."""
        in_norm = self.norm / forcing.residual
        if self._last is None:
            return max(in_norm, 1 / _LOOSEST)
        if not in_norm <= 1:
            return in_norm
        if self._row_weights is None:
            self._row_weights = self._weigh_rows(forcing.share)
        correction, before = self._last
        weights, layout = self._row_weights, self._layout
        residual = abs(self._residual) * weights
        now, earlier = layout.norms(residual, before * weights)
        # A small residual can hide a smooth error: as in CVODE, the rate times the correction.
        error = abs(correction) * self._diagonal * weights
        worst = layout.ranks.max(residual.max(initial=0), error.max(initial=0))
        return max(worst[0], worst[1] * min(now / (earlier or 1.0), 1.0))

    def _weigh_rows(self, share: float) -> Array:
        """1 / (|J|·v), for the allowed error v. Products with random signs stand in for |J|."""
        linear, rtol = self._linear, accuracy.effective(self._iteration.rtol)
        x, slack = self.x - self.step, share * abs(self.step)
        if not linear.is_direct:  # Newton's own solves are inexact too
            slack += rtol * abs(x)
        allowed = self._weights.allowed(x, rtol, slack)
        self._diagonal = abs(linear.diagonal())
        rows = self._diagonal * allowed
        for signs in self._layout.random_signs:
            rows += abs(linear.multiply(signs * allowed))
        return accuracy.reciprocal(rows)


def _is_hopeless(excesses: list[float], spent: float, budget: float) -> bool:
    """Whether, at the rate of the last corrections, the rest would pass the budget."""
    if spent >= budget or not excesses[-1] < math.inf:
        return True
    if len(excesses) < 3 or spent < budget / 4:  # a Krylov method may begin slowly
        return False
    recent = excesses[1:][-3:]
    digits_per_call = _SPEED_UP * math.log10(recent[0] / recent[-1]) / (len(recent) - 1)
    calls_left = (budget - spent) * (len(excesses) - 1) / spent
    return digits_per_call * calls_left < math.log10(excesses[-1])
