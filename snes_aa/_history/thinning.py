"""Makes room in a window without losing what it has achieved.

A sliding window forgets its oldest difference, and with it the best point x̄ that it could
reach. Here three neighbouring differences are folded into two whose span still holds the
last two x̄. For a symmetric linear problem those are all that MINRES needs, so the short
window converges much like an unlimited one. It grows only while the fits use more than those.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .gram import Window
from .history import Fit

WORTH_SAVING = 10**4  # unknowns, from which reading the window costs more than the interpreter
SHORT_WINDOW = 12  # on a symmetric problem, a shorter one takes more evaluations
GROWTH = 4  # differences at a time, asked for once in so many steps
MISSED = 0.03  # of a step's progress; a symmetric problem stays below, and any other is far above
AGE_POWER = 0.35  # the higher, the more of the window goes to recent steps; tuned on the suite


class Thinning:
    def __init__(self, window: Window) -> None:
        is_large = window.space.global_size >= WORTH_SAVING
        self._length = min(window.size, SHORT_WINDOW if is_large else window.size)
        self._gammas: list[list[Any]] = [[1.0] * window.size] * 3

    def make_room(self, window: Window, fit: Fit) -> None:
        """Call once the step of this fit has been formed."""
        slots = window.slots
        if not slots:
            return
        # By slot, the γ that leads from the newest iterate to this x̄, and to the two before.
        now, (last, earlier, _) = [0.0] * window.size, self._gammas
        for slot, gamma in zip(fit.slots, fit.gamma.tolist()):
            now[slot] = gamma
        last[slots[-1]] = earlier[slots[-1]] = 1  # undoing the last step leads to where they began
        self._gammas = [now, last, earlier]
        if len(slots) < self._length or window.size <= 3:
            return
        due = len(slots) < window.size and not window.count % GROWTH
        if due and self._uses_more(window):
            self._length = min(self._length + GROWTH, window.size)
        else:
            self._fold(window, *_most_crowded(window))

    def _uses_more(self, window: Window) -> bool:
        """Whether a fit over the last two x̄ alone would miss much of this one's progress."""
        now, last, earlier = np.array(self._gammas, window.space.dtype)[:, : window.written]
        weights = np.array([now - last, last - earlier, last]) / window.fitter.scales
        products = weights.conj().dot(window.fitter.matrix).dot(weights.T)  # between their ΔR·γ
        # The squared distance of the first from the span of the others, by Gram's determinants.
        missed = np.linalg.det(products) / np.linalg.det(products[1:, 1:])
        return not missed.real < MISSED * products[0, 0].real

    def _fold(self, window: Window, slots: list[int], births: list[int]) -> None:
        (i, j, k), (a, b, _) = slots, self._gammas
        # The one combination of these differences that neither x̄ uses.
        unused = a[j] * b[k] - a[k] * b[j], a[k] * b[i] - a[i] * b[k], a[i] * b[j] - a[j] * b[i]
        # Pivoting keeps every multiple added below the length of the difference it is added to.
        sizes = [abs(u) * window.fitter.scales.item(slot) for u, slot in zip(unused, slots)]
        if not math.isfinite(sum(sizes)):  # lengths out of range; the window slides instead
            return
        pivot = sizes.index(max(sizes))
        targets = [(slot, -u / (unused[pivot] or 1)) for slot, u in zip(slots, unused)]
        del targets[pivot]
        window.space.events.history.begin()
        for (slot, factor), born in zip(targets, births[::2]):
            window.add(slot, factor, slots[pivot], born)
            window.fitter.add(window, slot, factor, slots[pivot])
        window.space.events.history.end()
        window.drop([slots[pivot]])


def _most_crowded(window: Window) -> tuple[list[int], list[int]]:
    """The three neighbours that span the fewest steps for their age, and their births."""
    now, power = window.count + 1, AGE_POWER
    born = [*window.births(), now]
    spans = [
        (end - begin) / (now - at) ** power for begin, at, end in zip(born, born[1:], born[3:])
    ]
    first = spans.index(min(spans))
    return window.slots[first : first + 3], born[first : first + 3]
