"""The optimized damping of AAoptD."""

from __future__ import annotations

import numpy as np

from .layout import Array, Layout
from .ranks import NotFinite


def optimal_beta(layout: Layout, r_p: Array, r_q: Array) -> float:
    """β = |Re (r_p − r_q)ᴴ r_p| / ‖r_p − r_q‖², or ½ where that is not in (0, 1]."""
    beta = abs(projection(layout, r_p, r_q, undefined=0.0).real)
    return beta if 0 < beta <= 1 else 0.5


def projection(layout: Layout, p: Array, q: Array, undefined: float) -> complex:
    """(p − q)ᴴp / ‖p − q‖², the t that minimizes ‖p + t(q − p)‖. One reduction."""
    unit = 1.0

    def products(difference: Array, p: Array, q: Array) -> Array:
        np.subtract(p, q, difference)
        if unit != 1:
            difference /= unit
        return np.array([layout.dot(difference, difference), layout.dot(difference, p)])

    layout.events.damping.begin()
    sums = layout.sweep(products, p, q)
    layout.events.damping.end()
    square, along = layout.ranks.sum(sums).tolist()
    if not layout.smallest_square < square.real < layout.largest_square:
        norms = layout.norms(p, q)
        if not np.isfinite(norms).all():
            raise NotFinite
        unit = max(norms) or 1.0
        square, along = layout.reduce(products, p, q).tolist()
    t: complex = along / unit / square.real if square else undefined
    return t


def safeguard(beta: float, kind: str, eta: float) -> float:
    if kind == "none" or beta >= eta:
        return beta
    return eta if kind == "floor" else 1 - beta
