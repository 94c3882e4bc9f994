"""Pairs of vectors (aⱼ, bⱼ), and Anderson's fit over them: γ = argmin ‖r − Aγ‖, which gives Bγ."""

from __future__ import annotations

import numpy as np

from .._host import compat
from .._host.layout import DTYPE, EPS, Array, Layout

_RIDGE = 50 * EPS  # on the diagonal, so that dependent pairs cannot give a wild γ


class Pairs:
    """A new pair replaces the oldest. A fit takes one reduction, whatever their number."""

    def __init__(self, layout: Layout, depth: int) -> None:
        self._ranks, self._depth = layout.ranks, depth
        self._a, self._b = layout.allocate(depth), layout.allocate(depth)
        self._gram = np.zeros((depth, depth), DTYPE)
        self._added = 0

    def clear(self) -> None:
        self._added = 0

    def add_and_fit(self, a: Array, b: Array, r: Array) -> Array | float:
        """Returns Bγ."""
        if not self._depth:
            return 0.0
        slot, count = self._added % self._depth, min(self._added + 1, self._depth)
        self._a[slot], self._b[slot] = a, b
        self._added += 1
        rows, gram = self._a[:count], self._gram[:count, :count]
        products = np.concatenate([rows.dot(a.conj()), rows.dot(r.conj())]).conj()
        column, right = self._ranks.sum(products).reshape(2, count)
        gram[:, slot], gram[slot] = column, column.conj()
        return solve_normal_equations(gram, right).dot(self._b[:count])


def solve_normal_equations(gram: Array, right: Array) -> Array:
    """0 where they have no solution."""
    scales = gram.diagonal().real ** -0.5
    scaled = gram * scales * scales[:, None]
    scaled.flat[:: len(scales) + 1] += _RIDGE
    gamma = compat.solve(scaled, (right * scales)[:, None])[:, 0] * scales
    return gamma if np.isfinite(gamma).all() else np.zeros_like(gamma)
