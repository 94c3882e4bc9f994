"""The normal equations of γ = argmin ‖r − ΔR γ‖, kept up to date from step to step."""

from __future__ import annotations

import math
from typing import Any, Callable

import numpy as np

from .layout import Array, Layout
from .qr import triangle

# np.linalg.solve spends more time on checks than on a small system. The kernel behind it is
# private, so fall back if it goes. It answers a singular matrix with NaN, not an exception.
solve: Callable[..., Any] = getattr(
    getattr(np.linalg, "_umath_linalg", None), "solve", np.linalg.solve
)


def solvable_condition(eps: float) -> float:
    """Up to this condition number of ΔR, normal equations keep about half of the digits of γ."""
    return 3 * eps**-0.25


def resolvable_condition(eps: float) -> float:
    """Up to this one, the Gram matrix can still tell which columns take ΔR past it."""
    return 4 * solvable_condition(eps)


class Gram:
    """ΔRᴴΔR and ΔRᴴr, by slot, with ΔR's columns scaled to unit length.

    An empty slot has a row of the identity and no right-hand side, so its γ is 0.
    """

    def __init__(self, layout: Layout, slots: int, limit: float) -> None:
        self._limit, self._dtype = min(limit, solvable_condition(layout.eps)), layout.dtype
        self._smallest, self._largest = layout.smallest_square, layout.largest_square
        self._dot, self._is_complex = layout.dot, layout.is_complex
        self._matrix = np.eye(slots, dtype=self._dtype)
        self._scales = np.zeros(slots)
        self.error = [1.0] * slots  # of each column's entries, in units of rounding
        # One solve with [ΔRᴴr | I] gives γ, and the inverse for a condition estimate.
        self._sides = np.eye(slots, slots + 1, 1, dtype=self._dtype)
        self._views: dict[int, tuple[Array, ...]] = {}
        self.resize(0)

    def resize(self, used: int) -> None:
        """Work on the first `used` slots from now on."""
        if used not in self._views:
            sides = self._sides[:used, : used + 1]
            matrix, scales = self._matrix[:used, :used], self._scales[:used]
            self._views[used] = matrix, scales, sides, sides[:, 0], np.zeros(used, self._dtype)
        self.matrix, self.scales, self.sides, self.right, self._weights = self._views[used]

    def insert(self, slot: int, products: Array, along_r: complex) -> None:
        """Take a column c = r − r_previous, from products = ΔRᴴc and along_r = cᴴr."""
        square = products.item(slot).real
        # NaN sends every solve with this column to QR, which needs no squares.
        scale = square**-0.5 if self._smallest < square < self._largest else math.nan
        self.scales[slot] = scale
        products = products * self.scales
        # ΔRᴴr = ΔRᴴr_previous + ΔRᴴc saves a pass over ΔR. Updating the matrix from the
        # right-hand side would save the same, but loses digits whenever ‖c‖ ≪ ‖r‖.
        self.right += products
        self.right[slot] = along_r * scale
        self.error[slot] = 1
        np.multiply(products, scale, products)
        self.matrix[:, slot] = products
        self.matrix[slot] = products.conj() if self._is_complex else products

    def set_right(self, products: Array) -> None:
        """Replace the running ΔRᴴr by a computed one."""
        self.right[:] = products * self.scales

    def remove(self, slot: int) -> None:
        self.matrix[:, slot] = self.matrix[slot] = self.scales[slot] = self.right[slot] = 0
        self.matrix[slot, slot] = 1

    def add(self, slot: int, other: int, factor: complex) -> float:
        """Follow column[slot] += factor·column[other], by linearity. Returns its `error`."""
        matrix, scales, right, error = self.matrix, self.scales, self.right, self.error
        ratio = factor * scales.item(slot) / scales.item(other)
        added = abs(ratio) ** 2
        square = 1 + added + 2 * (ratio * matrix.item(slot, other)).real
        if not square > 0:
            return math.inf
        error[slot] = (error[slot] + added * error[other]) / square
        shrink = square**-0.5
        scales[slot] = shrink * scales.item(slot)
        right[slot] = shrink * (right.item(slot) + ratio.conjugate() * right.item(other))
        weights = self._weights
        weights[slot], weights[other] = shrink, shrink * ratio
        cosines = matrix.dot(weights)
        weights[slot] = weights[other] = 0
        cosines[slot] = 1
        matrix[:, slot] = cosines
        matrix[slot] = cosines.conj() if self._is_complex else cosines
        return error[slot]

    def factor(self, slots: list[int], norm: float) -> Array | None:
        """R of [ΔR | r], good up to the resolvable condition. None if out of range."""
        gram = np.eye(len(slots) + 1, dtype=self._dtype)
        gram[:-1, :-1] = self.matrix[np.ix_(slots, slots)]
        gram[:-1, -1] = self.right[slots] / norm
        if not (self._smallest < norm * norm < self._largest and np.isfinite(gram).all()):
            return None
        values, vectors = np.linalg.eigh(gram, "U")  # Cholesky would stop at a singular one
        root = np.sqrt(values.clip(min=0))[:, None] * vectors.conj().T
        return triangle(root * np.append(1 / self.scales[slots], norm))

    def solve(self, slots: list[int] | None, norm: float) -> tuple[Array, float, float] | None:
        """γ, gain and condition estimate over `slots` (None: all), or None if that is unsafe."""
        if not self._smallest < norm * norm < self._largest:
            return None
        if slots is None:
            matrix, sides, right, scales = self.matrix, self.sides, self.right, self.scales
        else:
            matrix = self.matrix[np.ix_(slots, slots)]
            right, scales = self.right[slots], self.scales[slots]
            sides = np.column_stack((right, np.eye(len(slots))))
        if len(right) == 1:
            unit_gamma, condition = right, 1.0
        else:
            try:
                solution = solve(matrix, sides)
            except np.linalg.LinAlgError:
                return None
            unit_gamma = solution[:, 0]
            # The trace of the inverse is within a factor of the window of its largest eigenvalue.
            condition = math.sqrt(sum(map(abs, solution.diagonal(1).tolist())))
        explained = float(self._dot(right, unit_gamma).real) / (norm * norm)
        if not (condition < self._limit and explained < 2):  # also false for NaN
            return None
        return unit_gamma * scales, math.sqrt(max(0.0, 1 - explained)), condition
