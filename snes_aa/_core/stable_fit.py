"""γ = argmin ‖r − ΔR γ‖ by QR, where the Gram matrix is too ill-conditioned."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from . import qr
from .gram import Gram, resolvable_condition
from .layout import Array
from .rows import Rows

_WORTH_UPDATING = 4096  # entries per rank; below this a fresh factorization is the quicker


class Fit(NamedTuple):
    slots: slice
    gamma: Array
    window: int
    gain: float
    condition: float


NO_FIT = Fit(slice(0), np.zeros(0), 0, 1.0, 1.0)


class StableFit:
    def __init__(self, rows: Rows, gram: Gram) -> None:
        self._rows, self._gram, self._layout = rows, gram, rows.layout
        # Beyond this condition, a column is dependent on the others to working precision.
        self._dependent = min(1 / (64 * rows.layout.eps), rows.dependent_at)
        # The count, slots and triangular factor of the last fit, while it can be updated.
        self.factored: tuple[int, list[int], Array] | None = None

    def solve(self, order: list[int], is_whole: bool, norm: float, count: int, limit: float) -> Fit:
        """Over these slots, oldest first, for the iterate number `count`, with ‖r‖ = `norm`."""
        layout, gram, rows = self._layout, self._gram, self._rows
        layout.events.qr.begin()
        limit = min(limit, self._dependent)
        slots = [slot for slot in reversed(order) if gram.scales[slot] != 0]
        factor = gram.factor(slots, norm) if limit <= resolvable_condition(layout.eps) else None
        if factor is None:
            factor = self._update(slots, count) if is_whole and slots[:1] == order[-1:] else None
            if factor is None:
                factor = qr.factor(layout, rows.delta_r, slots, rows.r)
            if is_whole:
                self.factored = count, slots, factor
        columns, gamma, gain, condition = qr.solve_triangle(factor, limit)
        kept = [slots[column] for column in columns]
        # What depends on newer differences stays dependent for as long as it is in the window.
        for slot in set(slots).difference(kept):
            gram.remove(slot)
        layout.events.qr.end()
        return spread(kept, gamma, gain, condition)

    def _update(self, slots: list[int], count: int) -> Array | None:
        layout, gram, rows = self._layout, self._gram, self._rows
        if self.factored is None or layout.global_size < _WORTH_UPDATING * layout.ranks.size:
            return None
        earlier_count, earlier_slots, earlier = self.factored
        if not (earlier_count == count - 1 and len(slots) > 1 and np.isfinite(gram.scales).all()):
            return None
        newest, *others = slots
        triangle = qr.triangle(earlier[:, [*map(earlier_slots.index, others), -1]])
        products = gram.matrix[others, newest] / gram.scales[others] / gram.scales[newest]
        return qr.update(layout, rows.delta_r[: max(slots) + 1], slots, rows.r, triangle, products)


def spread(slots: list[int], gamma: Array, gain: float, condition: float) -> Fit:
    """Place γ over the run of slots that spans its own, so that one BLAS call covers them."""
    if not slots:
        return NO_FIT
    first, last = min(slots), max(slots)
    placed = np.zeros(last + 1 - first, gamma.dtype)
    placed[[slot - first for slot in slots]] = gamma
    return Fit(slice(first, last + 1), placed, len(slots), gain, condition)
