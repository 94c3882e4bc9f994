"""Finds out whether noise in F is what keeps the residual from falling."""

from __future__ import annotations

import numpy as np

from .._core.stable_fit import NO_FIT
from .._iterates.iterates import Iterates
from . import constants


def floor(iterates: Iterates, scale: float, idle: int) -> float:
    """The noise's share of the residual, if that explains so many idle steps. Otherwise 0."""
    norm = iterates.window.norm
    if not abs(scale) * norm > constants.ABOVE_ROUNDING * iterates.norms.x:
        return 0.0
    problem, f = iterates.problem, iterates.saved()[1]
    layout, (whole,) = problem.layout, problem.layout.norms(f)
    scale = min(abs(scale), iterates.norms.step / norm)
    least = max(constants.NOISE_FLOOR / idle, constants.LEAST_NOISE)
    # The response of a smooth F shrinks with the probe, and that of noise does not.
    for probe in constants.NOISE_PROBES:
        iterates.step(NO_FIT, probe * scale)
        iterates.g.residual()
        share = layout.norms(np.subtract(problem.function.array_r, f, layout.spare))[0] / whole
        iterates.restore()
        if not least < share < constants.MOST_NOISE:
            return 0.0
        least = share / 4
    return share / 2**0.5
