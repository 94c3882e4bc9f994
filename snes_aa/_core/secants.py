"""The differences of several solves, with their inner products field by field.

The weights of the fields change from sweep to sweep, and the Gram matrix follows without a pass.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .layout import Array, Layout
from .ranks import NotFinite

FILTER = 1e-3  # of a difference, that the newer ones must leave for it to stay


class Measured(NamedTuple):
    """By field."""

    r: Array  # ‖r‖
    g: Array  # ‖x − r‖
    turn: Array  # Re rᴴr_last


class Secants:
    """A new point is measured, and then accepted, unless the next one is measured instead."""

    def __init__(self, layout: Layout, fields: list[slice], size: int) -> None:
        self._layout, self._fields, self._size = layout, fields, size
        rows = size + 1  # the new difference must not cost an old one before it is accepted
        self._delta_r, self._delta_x = layout.allocate(rows), layout.allocate(rows)
        self.x, self.r = layout.allocate(2)  # the newest iterate
        # By field: ΔRᴴΔR, ΔRᴴΔX and ΔRᴴr.
        self._gram, self._slopes = np.zeros((2, len(fields), rows, rows), layout.dtype)
        self._right = np.zeros((len(fields), rows), layout.dtype)
        self.slots: list[int] = []  # newest first
        self._solve_of, self._solves, self._written = [0] * rows, 0, 0
        self.has_iterate = False

    def begin(self, reused: int) -> None:
        """A solve, with the differences of so many earlier ones."""
        self._solves += 1
        self.slots = [slot for slot in self.slots if self._solve_of[slot] >= self._solves - reused]
        self.has_iterate = False

    def measure(self, x: Array, r: Array) -> Measured:
        """One reduction."""
        slot = min(set(range(self._written + 1)).difference(self.slots))
        count = self._written = max(self._written, slot + 1)
        new_r, new_x = self._delta_r[slot], self._delta_x[slot]
        np.subtract(r, self.r if self.has_iterate else r, new_r)
        np.subtract(x, self.x if self.has_iterate else x, new_x)
        sums, dot = np.zeros((len(self._fields), 2 + 4 * count), r.dtype), self._layout.dot
        for field, out in zip(self._fields, sums):
            g = x[field] - r[field]
            out[:2] = dot(r[field], r[field]), dot(g, g)
            vectors = np.array([new_r[field], new_x[field], r[field]]).conj()
            out[2 : 2 + 3 * count] = (vectors @ self._delta_r[:count, field].T).conj().ravel()
            out[2 + 3 * count :] = self._delta_x[:count, field] @ vectors[0]
        sums = self._layout.ranks.sum(sums.ravel()).reshape(sums.shape)
        if not np.isfinite(sums).all():
            new_r[:] = new_x[:] = 0  # as 0·NaN is not 0
            raise NotFinite
        self._trial = slot, sums[:, 2:].reshape(len(sums), 4, count).transpose(1, 0, 2)
        squares = sums[:, :2].real.T
        r_norms, g_norms = np.sqrt(squares)
        return Measured(r_norms, g_norms, squares[0] - self._trial[1][2, :, slot].real)

    def accept(self, x: Array, r: Array) -> None:
        slot, (with_r, with_x, right, x_with) = self._trial
        count = self._written
        self._gram[:, :count, slot], self._gram[:, slot, :count] = with_r, with_r.conj()
        self._slopes[:, :count, slot], self._slopes[:, slot, :count] = with_x, x_with
        self._right[:, :count] = right
        if self.has_iterate:
            self.slots, self._solve_of[slot] = [slot, *self.slots][: self._size], self._solves
        self.x[:], self.r[:], self.has_iterate = x, r, True

    def fit(self, weights: Array) -> Fitted:
        """γ = argmin ‖W(r − ΔR γ)‖. Differences that newer ones explain are dropped for good."""
        squares = weights**2
        gram = np.tensordot(squares, self._gram, 1)[np.ix_(self.slots, self.slots)]
        kept, whitening = _orthonormalize(gram)
        slots = self.slots = [self.slots[column] for column in kept]
        gamma = whitening.conj().T @ (whitening @ (squares @ self._right)[slots])
        by_field = self._gram[:, slots][:, :, slots] @ gamma - 2 * self._right[:, slots]
        slopes = np.tensordot(squares, self._slopes, 1)[np.ix_(slots, slots)]
        lengths = np.sqrt(gram.diagonal()[kept].real)
        condition = max(float(np.linalg.norm(whitening * lengths)), 1.0)
        projected = whitening @ slopes @ whitening.conj().T
        return Fitted(gamma, (by_field @ gamma.conj()).real, projected, condition)

    def step(self, gamma: Array, beta: float, out: Array) -> None:
        """out = x̄ − β·r̄."""
        layout, count = self._layout, self._written
        weights = np.zeros(count, out.dtype)
        weights[self.slots] = gamma
        layout.add_combination(-weights, self._delta_r[:count], self.r, out)
        out *= -beta
        layout.add_combination(-weights, self._delta_x[:count], out, out)
        out += self.x


class Fitted(NamedTuple):
    gamma: Array
    change: Array  # ‖r̄‖² − ‖r‖², by field
    projected: Array  # the inverse of r′, on the span of the differences
    condition: float


def _orthonormalize(gram: Array) -> tuple[list[int], Array]:
    """Gram–Schmidt, from the Gram matrix: the columns kept, and the inverse of their factor Rᴴ."""
    kept: list[int] = []
    inverse = np.zeros_like(gram)
    for column, square in enumerate(gram.diagonal().real.tolist()):
        count = len(kept)
        along = inverse[:count, :count] @ gram[kept, column]
        rest = square - np.vdot(along, along).real
        if rest > FILTER**2 * square:
            inverse[count, :count] = -along.conj() @ inverse[:count, :count] / math.sqrt(rest)
            inverse[count, count] = 1 / math.sqrt(rest)
            kept.append(column)
    return kept, inverse[: len(kept), : len(kept)]
