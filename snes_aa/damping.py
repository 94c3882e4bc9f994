"""The optimized damping of AAoptD."""

from __future__ import annotations

import numpy as np

from . import events
from .problem import require_finite
from .space import LARGEST_SQUARE, SMALLEST_SQUARE, Array, Space, dot


def optimal_beta(space: Space, r_p: Array, r_q: Array) -> float:
    """β = |Re (r_p − r_q)ᴴ r_p| / ‖r_p − r_q‖², or ½ where that is not in (0, 1]."""

    def products(difference: Array, r_p: Array, r_q: Array) -> Array:
        np.subtract(r_p, r_q, difference)
        if unit != 1:
            difference /= unit
        return np.array([dot(difference, difference).real, dot(difference, r_p).real])

    events.DAMPING.begin()
    try:
        unit = 1.0
        square, along = space.reduce(products, r_p, r_q).tolist()
        if not SMALLEST_SQUARE < square < LARGEST_SQUARE:
            norms = space.norms(r_p, r_q)
            require_finite(*norms)
            unit = max(norms) or 1.0
            square, along = space.reduce(products, r_p, r_q).tolist()
    finally:
        events.DAMPING.end()
    beta = abs(along) / unit / square if square else 0.0
    return beta if 0 < beta <= 1 else 0.5


def safeguard(beta: float, kind: str, eta: float) -> float:
    if kind == "none" or beta >= eta:
        return beta
    return eta if kind == "floor" else 1 - beta
