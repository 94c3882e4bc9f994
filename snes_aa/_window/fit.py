"""γ = argmin ‖r − ΔR γ‖: by the Gram matrix, or by QR where that is too ill-conditioned."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._host import events
from .._host.layout import DTYPE, Array
from . import qr
from .gram import GRAM_RANK_LIMIT, Gram
from .rows import Rows

_WORTH_UPDATING = 4096  # entries per rank; below this a fresh factorization is the quicker


class Fit(NamedTuple):
    slots: slice
    gamma: Array
    window: int
    gain: float
    condition: float


NO_FIT = Fit(slice(0), np.zeros(0, DTYPE), 0, 1.0, 1.0)


class LeastSquares:
    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self.gram = Gram(len(rows.pairs), rows.max_condition)
        # The count, slots and triangular factor of the last fit by QR, while it can be updated.
        self._factored: tuple[int, list[int], Array] | None = None

    def forget_factor(self) -> None:
        self._factored = None

    def solve(self, order: list[int], newest: int, norm: float, count: int, limit: float) -> Fit:
        """Over the `newest` slots of `order`, for the iterate number `count`, with ‖r‖ = `norm`."""
        events.LEAST_SQUARES.begin()
        slots = order[-newest:]
        whole = len(slots) == len(order)
        solution = self.gram.solve(None if whole else slots, norm)
        if solution is None:
            fit = self._stable(slots, whole, norm, count, min(limit, self._rows.max_condition))
        elif whole:
            gamma, gain, condition = solution
            fit = Fit(slice(len(gamma)), gamma, len(slots), gain, condition)
        else:
            fit = _spread(slots, *solution)
        events.LEAST_SQUARES.end()
        return fit

    def _stable(self, order: list[int], whole: bool, norm: float, count: int, limit: float) -> Fit:
        events.QR.begin()
        gram, rows = self.gram, self._rows
        slots = [slot for slot in reversed(order) if gram.scales[slot] != 0]
        factor = gram.factor(slots, norm) if limit <= GRAM_RANK_LIMIT else None
        if factor is None:
            factor = self._update(slots, count) if whole and slots[:1] == order[-1:] else None
            if factor is None:
                factor = qr.factor(rows.layout, rows.delta_r, slots, rows.r)
            if whole:
                self._factored = count, slots, factor
        columns, gamma, gain, condition = qr.solve_triangle(factor, limit)
        kept = [slots[column] for column in columns]
        # What depends on newer differences stays dependent for as long as it is in the window.
        for slot in set(slots).difference(kept):
            gram.remove(slot)
        events.QR.end()
        return _spread(kept, gamma, gain, condition)

    def _update(self, slots: list[int], count: int) -> Array | None:
        layout, gram, rows = self._rows.layout, self.gram, self._rows
        if self._factored is None or layout.global_size < _WORTH_UPDATING * layout.comm.size:
            return None
        earlier_count, earlier_slots, earlier = self._factored
        if not (earlier_count == count - 1 and len(slots) > 1 and np.isfinite(gram.scales).all()):
            return None
        newest, *others = slots
        triangle = qr.triangle(earlier[:, [*map(earlier_slots.index, others), -1]])
        products = gram.matrix[others, newest] / gram.scales[others] / gram.scales[newest]
        return qr.update(layout, rows.delta_r[: max(slots) + 1], slots, rows.r, triangle, products)


def _spread(slots: list[int], gamma: Array, gain: float, condition: float) -> Fit:
    """Place γ over the run of slots that spans its own, so that one BLAS call covers them."""
    if not slots:
        return NO_FIT
    first, last = min(slots), max(slots)
    spread = np.zeros(last + 1 - first, DTYPE)
    spread[[slot - first for slot in slots]] = gamma
    return Fit(slice(first, last + 1), spread, len(slots), gain, condition)
