"""Shortens a step that leaves F's domain or raises the residual too far."""

from __future__ import annotations

import math

import numpy as np

from .._core.window import Norms
from .._host.compat import DIVERGED_NAN, Reason
from .._host.layout import Array
from .._host.problem import Failure
from .._iterates.iterates import Iterates
from .constants import MILDEST, STRONGEST, TRIES


def confine(iterates: Iterates, radius: float) -> float:
    """Bring the solution Vec within `radius` of the newest iterate. Returns the fraction left."""
    if radius == math.inf:
        return 1.0
    length = iterates.distance()
    if not radius < length < math.inf:
        return 1.0
    _shorten(iterates, radius / length)
    return radius / length


def search(iterates: Iterates, limit: float, probing: bool = False) -> tuple[Norms, float]:
    """Move the solution Vec towards the newest iterate until its residual is within `limit`.

    Returns the norms there, to be accepted, and the fraction of the step that is left.
    A probe is short enough for F to be linear along it, and may go either way.
    """
    fraction = 1.0
    for tries in range(1, TRIES + 1):
        norms = iterates.evaluate()
        finite = math.isfinite(norms.residual) and math.isfinite(norms.x)
        if finite and norms.residual <= limit:
            return norms, fraction
        iterates.reject()
        if not finite:
            factor = -MILDEST if probing else MILDEST
        elif probing:
            factor = max(MILDEST * limit / norms.residual, STRONGEST ** (4 * tries))
        else:
            factor = min(max(math.sqrt(limit / norms.residual), STRONGEST**tries), MILDEST)
        _shorten(iterates, factor)
        fraction *= factor
    raise Failure(Reason.DIVERGED_LINE_SEARCH if finite else DIVERGED_NAN)


def _shorten(iterates: Iterates, factor: float) -> None:
    def block(scratch: Array, x: Array, start: Array) -> None:
        x -= start
        x *= factor
        np.nan_to_num(x, copy=False, posinf=0, neginf=0)
        x += start

    iterates.problem.layout.sweep(block, iterates.problem.x.array, iterates.saved()[0])
