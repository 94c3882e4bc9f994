"""Anderson's iteration over an old preconditioner M, until every unknown is accurate.

On F itself these are the kept steps. On F's linear model it is a Krylov method, equal to GMRES
from the left, but judged by true residuals, so that rounding cannot pass for convergence.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np
from petsc4py import PETSc

from .._host.layout import Array, Layout
from .pairs import Pairs

_UNSETTLED = 0.3  # of its own change; an unknown with a larger correction has no known size yet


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
        return 2 * depth + 5

    def solve(
        self,
        equation: Equation,
        d: Array,
        residual: PETSc.Vec | None,
        limit: float,
        fewest: int = 1,
    ) -> Outcome:
        """Improve d, whose residual is given, in place."""
        pairs, ranks = self._pairs, self._layout.ranks
        steps, excesses = 0, []
        weights = last = None
        while residual is not None:
            norm = residual.norm()
            if not math.isfinite(norm):
                break
            e = equation.correction(residual)
            steps += 1
            plain = d + e
            if weights is None:
                weights, last = equation.weights(plain), None
                pairs.clear()
            weighted = e * weights
            (error,) = ranks.max(abs(weighted).max(initial=0))
            excesses.append(max(error, norm / equation.goal))
            if excesses[-1] <= 1 and steps >= fewest:
                return Outcome(True, steps, _digits_per_step(excesses))
            if not math.isfinite(error) or _is_hopeless(excesses, limit):
                break
            if last is not None:
                pairs.add(weighted - last[0], plain - last[1])
            last = weighted, plain
            np.subtract(plain, pairs.combine(pairs.fit(weighted)), d)
            if error * equation.rtol > _UNSETTLED:
                weights = None
            residual = equation.residual(d)
        return Outcome(False, steps, _digits_per_step(excesses))


def _digits_per_step(excesses: list[float]) -> float | None:
    if len(excesses) < 2 or not 0 < min(excesses) <= max(excesses) < math.inf:
        return None
    return math.log10(excesses[0] / excesses[-1]) / (len(excesses) - 1)


def _is_hopeless(excesses: list[float], limit: float) -> bool:
    """Whether, at the rate of the last three steps, the rest would pass the limit."""
    steps_left = limit - len(excesses)
    if steps_left < 1:
        return True
    if len(excesses) < 3:
        return False
    rate = _digits_per_step(excesses[-4:])
    return rate is None or rate * steps_left < math.log10(excesses[-1])
