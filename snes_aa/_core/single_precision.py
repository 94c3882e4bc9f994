"""Rows whose differences take half the memory and half the traffic.

The iterates, the residuals and every norm that is tested stay in full precision, and each
difference is formed before it is rounded. So only the quality of a step can suffer.
"""

from __future__ import annotations

import numpy as np

from .layout import Array, subtract_multiple
from .rows import Rows

_RANGE = 1e24  # of the first ‖r‖, either side of 1; it leaves room to converge in


class SingleRows(Rows):
    # Inner products have about six digits, so QR would have nothing to add to the Gram matrix.
    dependent_at = 1e3
    refresh_after_fall = 10.0
    recompute_at_error = 30.0

    @staticmethod
    def vectors(size: int) -> int:
        return size + 2

    def _allocate(self, size: int) -> None:
        self._single = np.dtype(np.complex64 if self.layout.is_complex else np.float32)
        differences = self.layout.allocate(2 * size, self._single)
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
        along_r: complex = self.layout.dot(scratch, r)
        subtract_multiple(delta_x, self.sigma, scratch, scratch, scratch)
        delta_g[:] = scratch
        return along_r

    def products(self, rows: Array, vector: Array, out: Array, scratch: Array, unit: float) -> None:
        unit = unit or 1.0  # unscaled, the products would leave the range of single precision
        scaled = np.multiply(vector, 1 / unit, scratch.view(self._single)[: len(vector)])
        if self.layout.is_complex:
            np.conjugate(scaled, scaled)
        out[:] = (rows @ scaled).conj()
        out *= unit
