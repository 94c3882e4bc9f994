"""The fit of the method for maps, from inner products that are kept field by field.

The weights of the fields change from sweep to sweep, and the Gram matrix follows without a pass.
Its history has σ = 0, and so holds ΔX. All coefficients are real, since a complex map need not be
holomorphic.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._space.entries import Array
from .._space.fields import Partition
from .._space.space import Pair, Vector
from .history import Fit, History

FILTER = 1e-3  # of a difference, that the newer ones must leave for it to stay


class Fitted(NamedTuple):
    fit: Fit
    change: Array  # ‖r̄‖² − ‖r‖², by field
    projected: Array  # the inverse of r′ + shift, on the span of the differences


class FieldFit:
    def __init__(self, fields: Partition, size: int) -> None:
        self._fields = fields
        # By field: ΔRᵀΔR, ΔRᵀΔX and ΔXᵀΔX; and ΔRᵀr and ΔXᵀr.
        self._grams = np.zeros((3, fields.count, size, size))
        self._rights = np.zeros((2, fields.count, size))

    def measure(self, history: History[Any], r: Vector, riders: Sequence[Pair]) -> list[Any]:
        """The riders' products are by field, too."""
        slot, columns = history.trial, (history.delta_r, history.delta_g)
        vectors = [r] if slot is None else [r, *(each[slot] for each in columns)]
        groups = [(a, [b]) for a, b in riders] + [(each, vectors) for each in columns]
        *sums, self._with_r, self._with_x = (each.real for each in self._fields.dots(groups))
        return [each[:, 0] for each in sums]

    def of_trial(self, slot: int | None) -> Sequence[Array]:
        """Δrᵀr, ‖Δr‖ and ‖Δx‖ by field, for the point that was measured last."""
        if slot is None:
            return [np.zeros(self._fields.count)] * 3
        with_r, with_x = self._with_r[..., slot], self._with_x[..., slot]
        return with_r[:, 0], np.sqrt(with_r[:, 1]), np.sqrt(with_x[:, 2])

    def insert(self, history: History[Any]) -> None:
        slot, count, with_r, with_x = history.trial, history.written, self._with_r, self._with_x
        self._rights[..., :count] = with_r[:, 0], with_x[:, 0]
        if slot is not None:
            self._grams[..., :count, slot] = with_r[:, 1], with_r[:, 2], with_x[:, 2]
            self._grams[..., slot, :count] = with_r[:, 1], with_x[:, 1], with_x[:, 2]

    def remove(self, slot: int) -> None:
        """A fit reads only the slots that are in use."""

    def fit(self, history: History[Any], weights: Array, shift: float = 0.0) -> Fitted:
        """γ = argmin ‖W(r − (ΔR + shift·ΔX) γ)‖.

        Differences that newer ones explain are dropped for good.
        """
        (grams, slopes, x_x), (rights, x_r) = self._grams, self._rights
        if shift:
            grams = grams + shift * (slopes + slopes.transpose(0, 2, 1) + shift * x_x)
            slopes, rights = slopes + shift * x_x, rights + shift * x_r
        squares, newest_first = weights**2, history.slots[::-1]
        gram = _weighted(squares, grams, newest_first)
        kept, whitening = orthonormalize(gram)
        slots = [newest_first[column] for column in kept]
        history.drop(set(newest_first).difference(slots))
        gamma = np.zeros(history.size)
        gamma[slots] = whitening.T @ (whitening @ (squares @ rights)[slots])
        lengths = np.sqrt(gram.diagonal()[kept])
        condition = max(float(np.linalg.norm(whitening * lengths)), 1.0)
        return Fitted(
            Fit(slots, gamma[slots], len(slots), 1.0, condition),
            (grams @ gamma - 2 * rights) @ gamma,
            whitening @ _weighted(squares, slopes, slots) @ whitening.T,
        )


def _weighted(squares: Array, by_field: Array, slots: list[int]) -> Array:
    return (by_field.transpose(1, 2, 0) @ squares)[slots][:, slots]


def orthonormalize(gram: Array) -> tuple[list[int], Array]:
    """Gram–Schmidt, from the Gram matrix: the columns kept, and the inverse of their factor Rᴴ."""
    kept: list[int] = []
    inverse = np.zeros_like(gram)
    for column, square in enumerate(gram.diagonal().real.tolist()):
        count = len(kept)
        along = inverse[:count, :count] @ gram[kept, column]
        rest = square - np.vdot(along, along).real
        if rest > FILTER**2 * abs(square):
            inverse[count, :count] = -along.conj() @ inverse[:count, :count] / math.sqrt(rest)
            inverse[count, count] = 1 / math.sqrt(rest)
            kept.append(column)
    return kept, inverse[: len(kept), : len(kept)]
