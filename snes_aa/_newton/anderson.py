"""Anderson's iteration over an old preconditioner M, until every unknown is accurate.

On F itself these are the kept steps. On F's linear model it is a Krylov method, equal to GMRES
from the left, but judged by true residuals, so that rounding cannot pass for convergence.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from petsc4py import PETSc

from .._host.layout import Array, Layout
from .constants import OUTLIER
from .pairs import Pairs

_BEST_RATE = 4.0  # digits for each step
_UNSETTLED = 0.1  # of its own change; an unknown with a larger correction has no known size yet


class Equation(Protocol):
    """To be solved for a step d."""

    goal: float  # for the norm of the residual
    rtol: float  # about what share of d its weights allow

    def residual(self, d: Array) -> PETSc.Vec | None:
        """None if d is too wild to ask."""

    def correction(self, residual: PETSc.Vec) -> Array:
        """M⁻¹·residual."""

    def weights(self, d: Array) -> Array:
        """1 / the error allowed in each entry."""


class Outcome(NamedTuple):
    is_solved: bool
    steps: int  # applications of M⁻¹
    digits_per_step: float | None  # None if it has ended too soon to tell


class Anderson:
    def __init__(self, layout: Layout, depth: int) -> None:
        self._layout = layout
        self._pairs = Pairs(layout, depth)  # differences of W·e, and of d + e

    @staticmethod
    def vectors(depth: int) -> int:
        return 2 * depth + 6

    def solve(
        self,
        equation: Equation,
        d: Array,
        residual: Any,
        limit: float,
        fewest: int = 1,
    ) -> Outcome:
        """Improve d, whose residual is given, in place."""
        excesses: list[float] = []  # of the error over what is allowed
        weights = last = None
        while residual is not None and math.isfinite(norm := residual.norm()):
            e = equation.correction(residual)
            plain = d + e
            if weights is None:
                weights, last = equation.weights(plain), None
                self._pairs.clear()
            weighted = e * weights
            error = self._error(weighted)
            excesses.append(max(error, norm / equation.goal))
            if excesses[-1] <= 1 and len(excesses) >= fewest:
                return Outcome(True, len(excesses), _digits_per_step(excesses))
            if not math.isfinite(error) or _is_hopeless(excesses, limit):
                break
            d[:] = plain
            if last is not None:
                d -= self._pairs.add_and_fit(weighted - last[0], plain - last[1], weighted)
            last = weighted, plain
            if error * equation.rtol > _UNSETTLED:
                weights = None
            residual = equation.residual(d)
        return Outcome(False, len(excesses), _digits_per_step(excesses))

    def _error(self, weighted: Array) -> float:
        """The root mean square, in which no single unknown may hide."""
        ranks, sizes = self._layout.ranks, abs(weighted)
        squares = ranks.sum(np.array([sizes.dot(sizes)], float))[0]
        (largest,) = ranks.max(sizes.max(initial=0))
        return max(largest / OUTLIER, math.sqrt(squares / self._layout.global_size))


def _digits_per_step(excesses: list[float]) -> float | None:
    if len(excesses) < 2 or not 0 < min(excesses) <= max(excesses) < math.inf:
        return None
    return math.log10(excesses[0] / excesses[-1]) / (len(excesses) - 1)


def _is_hopeless(excesses: list[float], limit: float) -> bool:
    """Whether, at the rate of the last three steps, the rest would pass the limit."""
    steps_left = limit - len(excesses)
    if steps_left < 1:
        return True
    if len(excesses) < 3:  # one step does not show the rate
        return math.log10(excesses[-1] or 1) > _BEST_RATE * steps_left
    rate = _digits_per_step(excesses[-4:])
    return rate is None or rate * steps_left < math.log10(excesses[-1])
