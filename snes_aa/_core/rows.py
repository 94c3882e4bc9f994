"""The window's vectors, and the passes over them.

The map is g(x) = x − σ·r(x). The rows hold r, not the paper's f = −σ·r, since both give the
same γ and r does not depend on σ. A constant damping is part of σ, so that a damped step, too,
reads each half of the rows once.
"""

from __future__ import annotations

import math

import numpy as np

from .layout import Array, Layout, subtract_multiple

R, G = 0, 1  # the two halves of a slot


class Rows:
    """The newest iterate (x, r), and by slot the differences ΔR and ΔG that lead up to it."""

    dependent_at = math.inf  # a condition number, if that of the precision is not the limit
    # The running ΔRᴴr carries rounding errors the size of the largest r since it was computed.
    refresh_after_fall = 1e3
    # Adding differences that nearly cancel magnifies the rounding errors of their products.
    recompute_at_error = 1e3

    @staticmethod
    def vectors(size: int) -> int:
        return 2 * (size + 1)

    def __init__(self, layout: Layout, size: int) -> None:
        self.layout = layout
        self.sigma = 1.0
        self._allocate(size)
        self.r, self.x = self._mixed[-2:]
        self.pairs = list(zip(self.delta_r, self.delta_g))
        # By the number of differences: the weights, those of the differences by slot, and the rows.
        weights = np.ones(len(self._mixed), layout.dtype)
        self._terms = [
            (weights[-count:], weights[-count:][-3::-1], self._mixed[-count:])
            for count in range(2, len(self._mixed) + 1)
        ]

    def _allocate(self, size: int) -> None:
        # Rows [ΔR | ΔG | r, x], with ΔG's slots running backwards. Then x − σr − ΔGγ is one
        # product with adjacent rows, which adds x last and so rounds it only once.
        buffer = self.layout.allocate(self.vectors(size))
        self.delta_r, self._mixed = buffer[:size], buffer[size:]
        self.delta_g = self._mixed[:-2][::-1]

    def begin_at(self, norm: float) -> None:
        """Hear of the first ‖r‖."""

    def subtract(
        self, scratch: Array, r: Array, r_old: Array, delta_x: Array, delta_r: Array, delta_g: Array
    ) -> complex:
        """On one block, form Δr and Δg = Δx − σΔr. Returns Δrᴴr."""
        np.subtract(r, r_old, delta_r)
        subtract_multiple(delta_x, self.sigma, delta_r, delta_g, scratch)
        along_r: complex = self.layout.dot(delta_r, r)
        return along_r

    def products(self, rows: Array, vector: Array, out: Array, scratch: Array, unit: float) -> None:
        """On one block, out[j] = rows[j]ᴴ vector, where the vector's size is about `unit`."""
        if self.layout.is_complex:
            np.conjugate(self.layout.product(rows, np.conjugate(vector, scratch), out), out)
        else:
            self.layout.product(rows, vector, out)

    def axpy(self, slot: int, half: int, factor: complex, other: int, other_half: int) -> None:
        """Add a multiple of one row to another."""
        changed, added = self.pairs[slot][half], self.pairs[other][other_half]
        self.layout.add_combination(np.array([factor]), added[None], changed, changed)

    def step(self, slots: slice, gamma: Array, sigma: float, out: Array) -> None:
        """out = x̄ − sigma·r̄. Reads ΔR only if `sigma` is not the rows' own."""
        layout, used = self.layout, len(gamma)
        is_adjacent = not slots.start and used < len(self._terms)
        weights, by_slot, rows = self._terms[used if is_adjacent else 0]
        weights[-2] = -sigma
        if is_adjacent and used:
            np.negative(gamma, by_slot)
        layout.combine(weights, rows, out)
        if not is_adjacent:
            layout.add_combination(-gamma[::-1], self.delta_g[slots][::-1], out, out)
        if used and sigma != self.sigma:
            layout.add_combination((sigma - self.sigma) * gamma, self.delta_r[slots], out, out)
