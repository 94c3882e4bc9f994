"""The least-squares problem where the Gram matrix is too ill-conditioned to solve it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from . import events, qr
from .least_squares import GRAM_RANK_LIMIT, solve_triangle, triangle
from .space import Array

if TYPE_CHECKING:
    from .history import History

_WORTH_UPDATING = 4096  # entries per rank; below this a fresh factorization is the quicker


def solve(
    history: History, slots: list[int], limit: float
) -> tuple[list[int], Array, float, float]:
    """Returns the slots that are kept, their γ, the gain and a condition estimate."""
    events.QR.begin()
    gram, whole = history.gram, len(slots) == len(history.slots)
    slots = [slot for slot in reversed(slots) if gram.scales[slot] != 0]
    factor = gram.factor(slots, history.norm) if limit <= GRAM_RANK_LIMIT else None
    if factor is None:
        factor = _update(history, slots) if whole else None
        if factor is None:
            factor = qr.factor(history.space, history.delta_r, slots, history.r)
        if whole:
            history.factored = history.count, slots, factor
    columns, gamma, gain, condition = solve_triangle(factor, limit)
    kept = [slots[column] for column in columns]
    # What depends on newer differences stays dependent for as long as it is in the window.
    for slot in set(slots).difference(kept):
        gram.remove(slot)
    events.QR.end()
    return kept, gamma, gain, condition


def _update(history: History, slots: list[int]) -> Array | None:
    space, gram = history.space, history.gram
    if history.factored is None or space.global_size < _WORTH_UPDATING * space.comm.size:
        return None
    count, earlier_slots, earlier = history.factored
    if not (count == history.count - 1 and len(slots) > 1 and np.isfinite(gram.scales).all()):
        return None
    newest, *others = slots
    if newest != history.slots[-1]:
        return None
    columns = [*map(earlier_slots.index, others), -1]
    products = gram.matrix[others, newest] / gram.scales[others] / gram.scales[newest]
    buffer = history.delta_r[: max(slots) + 1]
    return qr.update(space, buffer, slots, history.r, triangle(earlier[:, columns]), products)
