"""A history whose differences take half the memory and half the traffic.

The iterates, the residuals and every norm that is tested stay in full precision, and each
difference is formed before it is rounded. So only the quality of a step can suffer.
"""

from __future__ import annotations

import numpy as np

from .history import History
from .space import IS_COMPLEX, Array, dot, subtract_multiple

SINGLE = np.dtype(np.complex64 if IS_COMPLEX else np.float32)
_RANGE = 1e24  # of the first ‖r‖, either side of 1; it leaves room to converge in


class SingleHistory(History):
    # Inner products have about six digits, so QR would have nothing to add to the Gram matrix.
    max_condition = 1e3
    refresh_after_fall = 10.0
    recompute_at_error = 30.0

    @staticmethod
    def vectors(window: int) -> int:
        return window + 2

    def _allocate(self) -> None:
        differences = self.space.allocate(2 * self.window, SINGLE)
        self.delta_r, self.delta_g = differences[: self.window], differences[self.window :][::-1]
        self._mixed = self.space.allocate(2)

    def accept(self) -> None:
        first = not self._started
        super().accept()
        if first and self.norm and not 1 / _RANGE < self.norm < _RANGE:
            raise ValueError(
                f"-snes_aa_history_precision single cannot hold a residual of {self.norm:.1e}: "
                f"scale F to between {1 / _RANGE:g} and {_RANGE:g}, or use double"
            )

    def _differences(
        self, scratch: Array, r: Array, r_old: Array, delta_x: Array, delta_r: Array, delta_g: Array
    ) -> complex:
        delta_r[:] = np.subtract(r, r_old, scratch)
        along_r: complex = dot(scratch, r)
        subtract_multiple(delta_x, self.sigma, scratch, scratch, scratch)
        delta_g[:] = scratch
        return along_r

    def _products(self, rows: Array, vector: Array, out: Array, scratch: Array) -> None:
        unit = self.norm or 1.0  # or the products would leave the range of single precision
        scaled = np.multiply(vector, 1 / unit, scratch.view(SINGLE)[: len(vector)])
        if IS_COMPLEX:
            np.conjugate(scaled, scaled)
        out[:] = (rows @ scaled).conj()
        out *= unit

    def _axpy(self, target: tuple[int, int], factor: complex, source: tuple[int, int]) -> None:
        changed, added = (self._pairs[slot][half] for slot, half in (target, source))
        self.space.add_combination(np.array([factor]), added[None], changed, changed)
