"""J·d = F by a minimal-residual method over the user's KSP, judged in each equation.

Every test is on the true residual of the present J, so a stale preconditioner can cost time,
but not accuracy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .._history.history import History
from .._history.ridge_fit import RidgeFit
from .._host.vectors import VecSpace
from .._space.space import Vector
from . import accuracy
from .accuracy import ErrorWeights
from .iteration import Iteration
from .linear import LinearSolver

_LOOSEST = 0.1  # of one solve of the KSP
_SPEED_UP = 1.5  # that a Krylov method may still show
_ROW_SLACK = (
    10.0  # between the KSP's tolerance in norm and what its worst row can be expected to meet
)
_MARGIN = 0.5  # since the KSP tests another norm than we do


class Forcing(NamedTuple):
    residual: float  # that the linear solve may leave
    share: float  # of each entry of the step, that may be wrong; 0 for the accuracy of an answer


class LinearSystem:
    """That of one iterate at a time. It can be taken up again, to a tighter forcing term."""

    def __init__(
        self, space: VecSpace, linear: LinearSolver, weights: ErrorWeights, window: int
    ) -> None:
        self._space, self._linear, self._weights = space, linear, weights
        self._history = History(space, window, RidgeFit(space, window), sigma=0.0)
        self.x, self.f, self.step, self._residual = (space.vector() for _ in range(4))
        # The last correction, and the residual before it.
        self._correction, self._before = space.vector(), space.vector()
        self._row_weights, self._diagonal = space.vector(), space.vector()
        self._work = space.vector(), space.vector()

    def begin(self, iteration: Iteration, guesses: list[Vector]) -> None:
        """At the present iterate, from the best combination of the guesses."""
        linear, history = self._linear, self._history
        iteration.x.copy(self.x)
        iteration.f.copy(self.f)
        iteration.f.copy(self._residual)
        self.step.set(0)
        self.f_norm = self.norm = iteration.norm
        self.applications = self.calls = 0  # of the PC, and of the KSP
        # What is left of the user's tolerance. With an old PC or a guess, it bounds no error.
        self._tolerance = linear.ksp.rtol if linear.solves_as_newton() and not guesses else 0.0
        history.clear()
        history.fitter.weigh(history, None)
        for guess in guesses:
            history.append(guess, linear.multiply(guess))
        self._minimize()

    def _minimize(self) -> None:
        if self._history.slots:
            self._history.fitter.minimize(self._history, self.step, self._residual)
            (self.norm,) = self._space.norms(self._residual)

    def solve(self, iteration: Iteration, forcing: Forcing, budget: float) -> bool:
        """To the forcing term, or to the digits that Newton's own solve would gain.

        Returns False as soon as that would take more applications of the PC than `budget`.
        """
        history, rtol = self._history, accuracy.effective(iteration.rtol)
        self._has_row_weights = fits_rows = False
        excesses = [self._excess(forcing, rtol)]
        while not (excesses[-1] <= 1 or self._tolerance >= 1):
            if _is_hopeless(excesses, self.applications, budget):
                return False
            if self.calls:
                self._minimize()
            # Ending on a plain correction keeps what M and J both conserve, such as mass.
            if not self._correct(iteration, 1 / excesses[-1], budget):
                return False
            excesses.append(self._excess(forcing, rtol))
            if excesses[-1] <= 1:
                break
            if self._has_row_weights and not fits_rows:
                history.clear()  # the norm has done its part, and hides the rest
                history.fitter.weigh(history, self._row_weights)
                fits_rows = True
            self._work[0].waxpy(-1, self._residual, self._before)
            history.append(self._correction, self._work[0])
        return True

    def solve_as_told(self, iteration: Iteration, budget: float) -> bool:
        """To the tolerance of the user or of Eisenstat–Walker, in the true residual and by rows."""
        linear = self._linear
        if not self._correct(iteration, 0.0, budget):
            return False
        allowed = min(2 * max(linear.leaves, 1.0) * linear.ksp.rtol, 1.0) * self.f_norm
        share = min(max(_ROW_SLACK * linear.ksp.rtol, _LOOSEST), 1.0)
        return self.norm < allowed and self.solve(iteration, Forcing(allowed, share), budget)

    def _correct(self, iteration: Iteration, reduction: float, budget: float) -> bool:
        linear = self._linear
        rtol = _MARGIN * reduction / max(linear.leaves, 1.0)
        rtol = max(min(rtol, _LOOSEST), linear.ksp.rtol, self._tolerance)
        self._tolerance /= rtol or 1.0
        self._before, self._residual = self._residual, self._before
        limit = budget - self.applications + 1
        is_solved = linear.apply(iteration, self._before, self._correction, rtol, limit)
        self.applications += max(linear.ksp.getIterationNumber(), 1)
        self.calls += 1
        if is_solved:
            self.step.axpy(1, self._correction)
            self._residual.waxpy(-1, linear.multiply(self.step), self.f)
            (self.norm,) = self._space.norms(self._residual)
        return is_solved

    def _excess(self, forcing: Forcing, rtol: float) -> float:
        """By what factor the step misses the forcing term: in norm, or else in the worst row."""
        in_norm = self.norm / forcing.residual
        if not self.calls:
            return max(in_norm, 1 / _LOOSEST)
        if not in_norm <= 1:
            return in_norm
        if not self._has_row_weights:
            self._weigh_rows(forcing.share, rtol)
        weights, (residual, error) = self._row_weights, self._work
        residual.pointwiseMult(weights, self._residual)
        error.pointwiseMult(weights, self._before)
        now, earlier = self._space.norms(residual, error)
        if not now < math.inf:
            return math.inf
        # A small residual can hide a smooth error: as in CVODE, the rate times the correction.
        error.pointwiseMult(self._diagonal, self._correction)
        error.pointwiseMult(weights, error)
        error.scale(min(now / (earlier or 1.0), 1.0))
        error.abs()
        residual.abs()
        error.pointwiseMax(error, residual)
        return self._space.largest(error)

    def _weigh_rows(self, share: float, rtol: float) -> None:
        """1 / (|J|·v), for the allowed error v. Products with random signs stand in for |J|."""
        linear, rows, (x, allowed) = self._linear, self._row_weights, self._work
        x.waxpy(-1, self.step, self.x)
        accuracy.magnitude(self.step, allowed, share)
        if not linear.is_direct:  # Newton's own solves are inexact too
            accuracy.magnitude(x, rows, rtol)
            allowed.axpy(1, rows)
        self._weights.allow(x, rtol, allowed)
        linear.diagonal(self._diagonal)
        self._diagonal.abs()
        rows.pointwiseMult(self._diagonal, allowed)
        for signs in linear.random_signs:
            x.pointwiseMult(signs, allowed)
            product = linear.multiply(x)
            product.abs()
            rows.axpy(1, product)
        accuracy.invert(rows)
        self._has_row_weights = True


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
