"""A least-squares fit over the last few steps and the changes of residual that they make."""

from __future__ import annotations

import numpy as np

from .._core.gram import solve
from .._host.layout import DTYPE, EPS, IS_COMPLEX, Array, Layout

_RIDGE = 100 * EPS  # on the unit diagonal; successive steps are as good as dependent


class Pairs:
    def __init__(self, layout: Layout, depth: int) -> None:
        self._sum, self._depth = layout.ranks.sum, depth
        self._steps, self._changes = layout.allocate(depth), layout.allocate(depth)
        self._gram = np.zeros((depth, depth), DTYPE)
        self.clear()

    def clear(self, weights: Array | None = None) -> None:
        """`weights` are those of the rows in the fits to come."""
        self._added, self.count, self.weights = 0, 0, weights

    def add(self, step: Array, change: Array) -> None:
        if not self._depth:
            return
        slot = self._added % self._depth
        self._steps[slot], self._changes[slot] = step, change
        self._added += 1
        self.count = count = min(self._added, self._depth)
        products = self._products(change)
        self._gram[:count, slot] = products
        self._gram[slot, :count] = products.conj()

    def fit(self, residual: Array) -> tuple[Array, Array]:
        """The combined step that leaves the least of `residual`, and what it leaves."""
        count = self.count
        if not count:
            return np.zeros_like(residual), residual
        gram = self._gram[:count, :count].copy()
        diagonal = gram.reshape(-1)[:: count + 1]
        diagonal *= 1 + _RIDGE
        diagonal[diagonal == 0] = 1
        gamma = solve(gram, self._products(residual)[:, None])[:, 0]
        return gamma.dot(self._steps[:count]), residual - gamma.dot(self._changes[:count])

    def _products(self, vector: Array) -> Array:
        if self.weights is not None:
            vector = vector * self.weights * self.weights  # their squares could overflow
        if IS_COMPLEX:
            return self._sum(self._changes[: self.count].dot(vector.conj()).conj())
        return self._sum(self._changes[: self.count].dot(vector))
