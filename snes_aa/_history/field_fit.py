"""The fit of the method for maps, from inner products that are kept field by field.

The weights of the fields change from sweep to sweep, and the Gram matrix follows without a pass.
Its history has σ = 0, and so holds ΔX.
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
    projected: Array  # the inverse of r′, on the span of the differences


class FieldFit:
    def __init__(self, fields: Partition, size: int, dtype: np.dtype[Any]) -> None:
        self._fields = fields
        # By field: ΔRᴴΔR, ΔRᴴΔX and ΔRᴴr.
        self._gram, self._slopes = np.zeros((2, fields.count, size, size), dtype)
        self._right = np.zeros((fields.count, size), dtype)

    def measure(self, history: History[Any], r: Vector, riders: Sequence[Pair]) -> list[Any]:
        """The riders' products are by field, too."""
        slot, delta_r, delta_x = history.trial, history.delta_r, history.delta_g
        groups: list[Any] = [(a, [b]) for a, b in riders]
        if slot is None:
            groups.append((delta_r, [r]))
        else:
            groups += (delta_r, [r, delta_r[slot], delta_x[slot]]), (delta_x, [delta_r[slot]])
        sums = self._fields.dots(groups)
        self._measured = sums[len(riders) :]
        return [each[:, 0] for each in sums[: len(riders)]]

    def along_trial(self, slot: int) -> Array:
        """Re Δrᴴr by field, for the point that was measured last."""
        return self._measured[0][:, 0, slot].real

    def insert(self, history: History[Any]) -> None:
        slot, count = history.trial, history.written
        with_r = self._measured[0].conj()
        self._right[:, :count] = with_r[:, 0]
        if slot is not None:
            self._gram[:, :count, slot] = with_r[:, 1]
            self._gram[:, slot, :count] = with_r[:, 1].conj()
            self._slopes[:, :count, slot] = with_r[:, 2]
            self._slopes[:, slot, :count] = self._measured[1][:, 0]

    def remove(self, slot: int) -> None:
        """A fit reads only the slots that are in use."""

    def fit(self, history: History[Any], weights: Array) -> Fitted:
        """γ = argmin ‖W(r − ΔR γ)‖. Differences that newer ones explain are dropped for good."""
        squares, newest_first = weights**2, history.slots[::-1]
        gram = np.tensordot(squares, self._gram, 1)[np.ix_(newest_first, newest_first)]
        kept, whitening = orthonormalize(gram)
        slots = [newest_first[column] for column in kept]
        history.drop(set(newest_first).difference(slots))
        gamma = whitening.conj().T @ (whitening @ (squares @ self._right)[slots])
        by_field = self._gram[:, slots][:, :, slots] @ gamma - 2 * self._right[:, slots]
        slopes = np.tensordot(squares, self._slopes, 1)[np.ix_(slots, slots)]
        lengths = np.sqrt(gram.diagonal()[kept].real)
        condition = max(float(np.linalg.norm(whitening * lengths)), 1.0)
        fit = Fit(slots, gamma, len(slots), 1.0, condition)
        return Fitted(fit, (by_field @ gamma.conj()).real, whitening @ slopes @ whitening.conj().T)


def orthonormalize(gram: Array) -> tuple[list[int], Array]:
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
