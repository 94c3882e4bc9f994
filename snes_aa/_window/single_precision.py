"""Rows whose differences take half the memory and half the traffic.

The iterates, the residuals and every norm that is tested stay in full precision, and each
difference is formed before it is rounded. So only the quality of a step can suffer.
"""

from __future__ import annotations

import numpy as np

from .._host.layout import IS_COMPLEX, Array, dot, subtract_multiple
from .rows import Rows

SINGLE = np.dtype(np.complex64 if IS_COMPLEX else np.float32)
_RANGE = 1e24  # of the first ‖r‖, either side of 1; it leaves room to converge in


class SingleRows(Rows):
    # Inner products have about six digits, so QR would have nothing to add to the Gram matrix.
    max_condition = 1e3
    refresh_after_fall = 10.0
    recompute_at_error = 30.0

    @staticmethod
    def vectors(size: int) -> int:
        return size + 2

    def _allocate(self, size: int) -> None:
        differences = self.layout.allocate(2 * size, SINGLE)
        self.delta_r, self.delta_g = differences[:size], differences[size:][::-1]
        self._mixed = self.layout.allocate(2)

    def begin_at(self, norm: float) -> None:
        if norm and not 1 / _RANGE < norm < _RANGE:
            raise ValueError(
                f"-snes_aa_history_precision single cannot hold a residual of {norm:.1e}: "
                f"scale F to between {1 / _RANGE:g} and {_RANGE:g}, or use double"
            )

    def subtract(
        self, scratch: Array, r: Array, r_old: Array, delta_x: Array, delta_r: Array, delta_g: Array
    ) -> complex:
        delta_r[:] = np.subtract(r, r_old, scratch)
        along_r: complex = dot(scratch, r)
        subtract_multiple(delta_x, self.sigma, scratch, scratch, scratch)
        delta_g[:] = scratch
        return along_r

    def products(self, rows: Array, vector: Array, out: Array, scratch: Array, unit: float) -> None:
        unit = unit or 1.0  # unscaled, the products would leave the range of single precision
        scaled = np.multiply(vector, 1 / unit, scratch.view(SINGLE)[: len(vector)])
        if IS_COMPLEX:
            np.conjugate(scaled, scaled)
        out[:] = (rows @ scaled).conj()
        out *= unit

    def axpy(self, slot: int, half: int, factor: complex, other: int, other_half: int) -> None:
        changed, added = self.pairs[slot][half], self.pairs[other][other_half]
        self.layout.add_combination(np.array([factor]), added[None], changed, changed)
