"""Shortens a step that leaves F's domain or raises the residual too far."""

from __future__ import annotations

import math

import numpy as np

from .._space import entries
from .._space.ranks import Failure
from .iterates import Iterates, Norms
from .protocol import Ask, Asking

TRIES = 30  # at a tenth or less each, enough to come back from 1e30 times too far
MILDEST, STRONGEST = 0.1, 1e-3  # the usual bound of a line search, and its growth from try to try


def confine(iterates: Iterates, radius: float) -> float:
    """Bring the solution Vec within `radius` of the newest iterate. Returns the fraction left."""
    if radius == math.inf or not radius < (length := iterates.distance()) < math.inf:
        return 1.0
    shorten(iterates, radius / length)
    return radius / length


def search(iterates: Iterates, limit: float) -> Asking[tuple[Norms, float]]:
    """Move the solution Vec towards the newest iterate until its residual is within `limit`.

    Returns the norms there, to be accepted, and the fraction of the step that is left.
    """
    fraction = 1.0
    for tries in range(1, TRIES + 1):
        norms = iterates.measure((yield Ask.CANDIDATE))
        finite = math.isfinite(norms.residual) and math.isfinite(norms.x)
        if finite and norms.residual <= limit:
            return norms, fraction
        iterates.reject()
        if not math.isfinite(norms.x):
            x = entries.read(iterates.solve.x)
            entries.write(iterates.solve.x, np.where(np.isfinite(x), x, entries.view(iterates.x)))
        factor = max(math.sqrt(limit / norms.residual), STRONGEST**tries) if finite else MILDEST
        shorten(iterates, min(factor, MILDEST))
        fraction *= min(factor, MILDEST)
    raise Failure(Failure.LINE_SEARCH if finite else Failure.NAN)


def shorten(iterates: Iterates, factor: float) -> None:
    x = iterates.solve.x
    x.axpy(-1, iterates.x)
    x.axpby(1, factor, iterates.x)
