"""Shortens a step that leaves F's domain or raises the residual too far."""

from __future__ import annotations

import math

import numpy as np

from .compat import DIVERGED_NAN, Reason
from .history import Norms
from .iterates import Iterates
from .problem import Failure
from .space import Array

_TRIES = 30
_FACTORS = 1e-3, 0.1  # the strongest and the mildest shortening


def search(iterates: Iterates, limit: float, both_ways: bool = False) -> tuple[Norms, float]:
    """Move the solution Vec towards the newest iterate until its residual is within `limit`.

    Returns the norms there, to be accepted, and the fraction of the step that is left.
    With `both_ways`, a point outside the domain is followed by one on the other side.
    """

    def shorten(scratch: Array, x: Array, start: Array) -> None:
        x -= start
        x *= factor
        np.nan_to_num(x, copy=False, posinf=0, neginf=0)
        x += start

    problem, fraction = iterates.problem, 1.0
    for _ in range(_TRIES):
        norms = iterates.evaluate()
        finite = math.isfinite(norms.residual) and math.isfinite(norms.x)
        if finite and norms.residual <= limit:
            return norms, fraction
        iterates.reject()
        if finite:
            factor = float(np.clip(math.sqrt(limit / norms.residual), *_FACTORS))
        else:
            factor = -_FACTORS[1] if both_ways else _FACTORS[1]
        problem.space.sweep(shorten, problem.x.array, iterates.saved()[0])
        fraction *= factor
    raise Failure(Reason.DIVERGED_LINE_SEARCH if finite else DIVERGED_NAN)
