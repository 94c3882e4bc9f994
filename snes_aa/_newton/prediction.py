"""A first step from earlier solves: x₀ − ΔX γ, with γ = argmin ‖F(x₀) − ΔF γ‖.

Each earlier solve gives one pair: its whole change of F, and of x. In load stepping every F(x₀)
is the same, and says nothing of γ. So the fit also asks, with a small weight, that γ would have
predicted the last solve from those before it.
"""

from __future__ import annotations

import numpy as np

from .._host.layout import DTYPE, Array, Layout
from .constants import HINDSIGHT, USEFUL_PREDICTION
from .pairs import solve_normal_equations
from .renewal import Patience


class Prediction:
    def __init__(self, layout: Layout, depth: int) -> None:
        self._ranks, self._depth = layout.ranks, depth
        self._changes = layout.allocate(depth), layout.allocate(depth)  # of F, and of x
        self._grams = np.zeros((2, depth, depth), DTYPE)
        self._slots: list[int] = []  # oldest first
        self._unmeasured: set[int] = set()
        self.patience = Patience()

    def remember(self, change_of_f: Array, change_of_x: Array) -> None:
        if self._depth:
            slot = self._slots.pop(0) if len(self._slots) == self._depth else len(self._slots)
            self._changes[0][slot], self._changes[1][slot] = change_of_f, change_of_x
            self._slots.append(slot)
            self._unmeasured.add(slot)

    def step(self, f: Array, norm: float) -> Array | None:
        """None if the earlier solves do not explain this residual."""
        if not (self._slots and self.patience.allows_a_try()):
            return None
        along_f = self._measure(f) / (norm * norm)
        of_f, of_x = self._grams[0] / (norm * norm), self._grams[1]
        newest = self._slots[-1]
        used, preceding = self._slots[1:] or [newest], self._slots[:-1]
        gram, right = of_f[used][:, used], along_f[used]
        if preceding:
            weight = HINDSIGHT**2 / of_x[newest, newest].real
            gamma = solve_normal_equations(
                gram + weight * of_x[preceding][:, preceding],
                right + weight * of_x[preceding, newest],
            )
        else:
            gamma = solve_normal_equations(gram, right)
        unexplained = 1 - np.vdot(gamma, 2 * right - gram @ gamma).real
        if not unexplained < USEFUL_PREDICTION**2:
            return None
        weights = np.zeros(len(self._slots), DTYPE)
        weights[used] = gamma
        return weights.dot(self._changes[1][: len(weights)])

    def _measure(self, f: Array) -> Array:
        """ΔFᴴf, and in the same reduction the products of the pairs that are new."""
        count, new = len(self._slots), sorted(self._unmeasured)
        rows = [changes[:count] for changes in self._changes]
        sides = [(rows[0], f), *((each, each[slot]) for slot in new for each in rows)]
        products = np.array([each.dot(side.conj()) for each, side in sides]).conj()
        self._ranks.sum(products.reshape(-1))
        for slot, columns in zip(new, products[1:].reshape(-1, 2, count)):
            self._grams[:, :count, slot], self._grams[:, slot, :count] = columns, columns.conj()
        self._unmeasured.clear()
        return products[0]
