"""The optimized damping of AAoptD."""

from __future__ import annotations

import numpy as np

from . import events
from .problem import require_finite
from .space import LARGEST_SQUARE, SMALLEST_SQUARE, Array, Space, dot


def optimal_beta(space: Space, r_p: Array, r_q: Array) -> float:
    """β = |Re (r_p − r_q)ᴴ r_p| / ‖r_p − r_q‖², or ½ where that is not in (0, 1]."""
    beta = abs(projection(space, r_p, r_q, undefined=0.0).real)
    return beta if 0 < beta <= 1 else 0.5


def projection(space: Space, p: Array, q: Array, undefined: float) -> complex:
    """(p − q)ᴴp / ‖p − q‖², the t that minimizes ‖p + t(q − p)‖. One reduction."""

    def products(difference: Array, p: Array, q: Array) -> Array:
        events.DAMPING.begin()
        np.subtract(p, q, difference)
        if unit != 1:
            difference /= unit
        sums = np.array([dot(difference, difference), dot(difference, p)])
        events.DAMPING.end()
        return sums

    unit = 1.0
    square, along = space.reduce(products, p, q).tolist()
    if not SMALLEST_SQUARE < square.real < LARGEST_SQUARE:
        norms = space.norms(p, q)
        require_finite(*norms)
        unit = max(norms) or 1.0
        square, along = space.reduce(products, p, q).tolist()
    t: complex = along / unit / square.real if square else undefined
    return t


def safeguard(beta: float, kind: str, eta: float) -> float:
    if kind == "none" or beta >= eta:
        return beta
    return eta if kind == "floor" else 1 - beta
