"""Pairs of vectors (aⱼ, bⱼ), and Anderson's fit over them: γ = argmin ‖r − Aγ‖, which gives Bγ."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._host import compat
from .._host.layout import DTYPE, EPS, Array, Layout

_RIDGE = 1 + 50 * EPS  # on the diagonal, so that dependent pairs cannot give a wild γ


class Pairs:
    """A new pair replaces the oldest. A fit takes one reduction, whatever their number."""

    def __init__(self, layout: Layout, depth: int) -> None:
        self._ranks, self._depth = layout.ranks, depth
        self._a, self._b = layout.allocate(depth), layout.allocate(depth)
        self._gram = np.zeros((depth, depth), DTYPE)
        self._added = 0
        self._unmeasured: list[int] = []

    def __len__(self) -> int:
        return min(self._added, self._depth)

    def clear(self) -> None:
        self._added, self._unmeasured = 0, []

    def add(self, a: Array, b: Array) -> None:
        if self._depth:
            slot = self._added % self._depth
            self._a[slot], self._b[slot] = a, b
            self._added += 1
            if slot not in self._unmeasured:
                self._unmeasured.append(slot)

    def fit(self, r: Array) -> Array:
        count = len(self)
        if not count:
            return np.zeros(0, DTYPE)
        a, gram = self._a[:count], self._gram[:count, :count]
        sides = [r, *(a[slot] for slot in self._unmeasured)]
        products = np.array([a.dot(side.conj()) for side in sides]).conj()
        self._ranks.sum(products.reshape(-1))
        for slot, column in zip(self._unmeasured, products[1:]):
            gram[:, slot], gram[slot] = column, column.conj()
            gram[slot, slot] = column[slot].real * _RIDGE
        self._unmeasured = []
        scales = gram.diagonal().real ** -0.5
        gamma = compat.solve(gram * scales * scales[:, None], (products[0] * scales)[:, None])
        gamma = gamma[:, 0] * scales
        return gamma if np.isfinite(gamma).all() else np.zeros(count, DTYPE)

    def combine(self, gamma: Array) -> Any:
        """Bγ."""
        return gamma.dot(self._b[: len(gamma)]) if len(gamma) else 0.0

    def explained(self, gamma: Array) -> Array:
        """Aγ."""
        return gamma.dot(self._a[: len(gamma)])
