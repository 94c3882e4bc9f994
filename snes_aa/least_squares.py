"""The small dense problem γ = argmin ‖r − ΔR γ‖, from a Gram matrix or a triangular factor."""

from __future__ import annotations

import math

import numpy as np

from . import compat
from .space import DTYPE, EPS, IS_COMPLEX, LARGEST_SQUARE, SMALLEST_SQUARE, Array, dot

# Up to this condition number of ΔR, normal equations keep about half of the digits of γ.
GRAM_LIMIT = 3 * EPS**-0.25
# Beyond this one, a column is dependent on the others to working precision.
DEPENDENT = 1 / (64 * EPS)


class Gram:
    """ΔRᴴΔR and ΔRᴴr, by slot of the history, with ΔR's columns scaled to unit length.

    An empty slot has a row of the identity and no right-hand side, so its γ is 0.
    """

    def __init__(self, slots: int) -> None:
        self._matrix = np.eye(slots, dtype=DTYPE)
        self._scales = np.zeros(slots)
        # One solve with [ΔRᴴr | I] gives γ, and the inverse for a condition estimate.
        self._sides = np.eye(slots, slots + 1, 1, dtype=DTYPE)
        self.resize(0)

    def resize(self, used: int) -> None:
        """Work on the first `used` slots from now on."""
        self.matrix = self._matrix[:used, :used]
        self.scales = self._scales[:used]
        self.sides = self._sides[:used, : used + 1]
        self.right = self._sides[:used, 0]

    def insert(self, slot: int, products: Array, along_r: complex) -> None:
        """Take a column c = r − r_previous, from products = ΔRᴴc and along_r = cᴴr."""
        square = products.item(slot).real
        # NaN sends every solve with this column to QR, which needs no squares.
        scale = square**-0.5 if SMALLEST_SQUARE < square < LARGEST_SQUARE else math.nan
        self.scales[slot] = scale
        products = products * self.scales
        # ΔRᴴr = ΔRᴴr_previous + ΔRᴴc saves a pass over ΔR. Updating the matrix from the
        # right-hand side would save the same, but loses digits whenever ‖c‖ ≪ ‖r‖.
        self.right += products
        self.right[slot] = along_r * scale
        products *= scale
        self.matrix[:, slot] = products
        self.matrix[slot] = products.conj() if IS_COMPLEX else products

    def set_right(self, products: Array) -> None:
        """Replace the running ΔRᴴr by a computed one."""
        self.right[:] = products * self.scales

    def remove(self, slot: int) -> None:
        self.matrix[:, slot] = self.matrix[slot] = self.scales[slot] = self.right[slot] = 0
        self.matrix[slot, slot] = 1

    def merge(self, slot: int, other: int) -> float:
        """Add column `other` to column `slot`. Returns the share of length that did not cancel."""
        pair = [slot, other]
        lengths = 1 / self.scales[pair]
        products = self.matrix[:, pair] @ lengths
        length = np.sqrt(abs(products[pair] @ lengths))
        self.right[slot] = self.right[pair] @ lengths / length
        self.scales[slot] = 1 / length
        self.matrix[:, slot] = products / length
        self.matrix[slot] = products.conj() / length
        self.matrix[slot, slot] = 1
        self.remove(other)
        return float(length / lengths.sum())

    def solve(self, slots: list[int] | None, norm: float) -> tuple[Array, float, float] | None:
        """γ, gain and condition estimate over `slots` (None: all), or None if that is unsafe."""
        if not SMALLEST_SQUARE < norm * norm < LARGEST_SQUARE:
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
                solution = compat.solve(matrix, sides)
            except np.linalg.LinAlgError:
                return None
            unit_gamma = solution[:, 0]
            # The trace of the inverse is within a factor of the window of its largest eigenvalue.
            condition = math.sqrt(sum(map(abs, solution.diagonal(1).tolist())))
        explained = float(dot(right, unit_gamma).real) / (norm * norm)
        if not (condition < GRAM_LIMIT and explained < 2):  # also false for NaN
            return None
        return unit_gamma * scales, math.sqrt(max(0.0, 1 - explained)), condition


def triangle(*stacked: Array) -> Array:
    """The square factor R of the QR factorization of these matrices, one above the other."""
    matrix = np.vstack(stacked) if len(stacked) > 1 else stacked[0]
    rows, columns = matrix.shape
    if rows < columns:
        matrix = np.vstack((matrix, np.zeros((columns - rows, columns), matrix.dtype)))
    factor: Array = np.linalg.qr(matrix, mode="r")
    return factor


def solve_triangle(factor: Array, limit: float) -> tuple[list[int], Array, float, float]:
    """Solve from the factor R of [ΔR | r], with ΔR's newest column first.

    A column is left out if, given the newer ones, it takes the condition past `limit`.
    Returns the columns kept, their γ, the gain and a condition estimate.
    """
    lengths = np.hypot.reduce(np.abs(factor), axis=0)  # free of overflow, unlike norm()
    factor = factor / np.where(lengths > 0, lengths, 1)
    kept = list(range(len(factor) - 1))
    while kept:
        square = factor[:-1, :-1].copy()
        tiny = np.flatnonzero(np.abs(square.diagonal()) < EPS)
        square[tiny, tiny] = EPS
        growth = np.linalg.norm(np.linalg.inv(square), axis=0)
        dependent = np.flatnonzero(~(growth < limit))
        if not len(dependent):
            gamma = np.linalg.solve(square, factor[:-1, -1]) * (lengths[-1] / lengths[kept])
            return kept, gamma, float(abs(factor[-1, -1])), float(np.linalg.norm(growth))
        del kept[dependent[0]]
        factor = triangle(np.delete(factor, dependent[0], axis=1))
    return kept, np.zeros(0, DTYPE), 1.0, 1.0
