"""Makes room in a full window without losing what it has achieved.

A sliding window forgets its oldest difference, and with it the best point x̄ that it could
reach. Here three neighbouring differences are folded into two whose span still holds the
last two x̄. For a symmetric linear problem those are all that MINRES needs, so the short
window converges much like an unlimited one.
"""

from __future__ import annotations

import numpy as np

from .history import Fit, History
from .space import DTYPE

_KEPT_POINTS = 2
_AGE_POWER = 0.35  # the higher, the more of the window goes to recent steps


class Thinning:
    def __init__(self, history: History) -> None:
        self._history = history
        # Row i: by slot, the γ that leads from the newest iterate to the i-th last x̄.
        self._gammas = np.ones((_KEPT_POINTS, history.window), DTYPE)

    def make_room(self, fit: Fit) -> None:
        """Call once the step of this fit has been formed."""
        history, gammas = self._history, self._gammas
        if not history.slots:
            return
        gammas[1:] = gammas[:-1]
        gammas[1:, history.slots[-1]] = 1  # undoing the last step leads to where they began
        gammas[0] = 0
        gammas[0, fit.slots] = fit.gamma
        if len(history.slots) == history.window > _KEPT_POINTS + 1:
            self._fold(self._most_crowded())

    def _most_crowded(self) -> list[int]:
        """The neighbouring differences that span the fewest steps for their age."""
        history, size = self._history, _KEPT_POINTS + 1
        now = history.count + 1
        born = [history.born[slot] for slot in history.slots] + [now]
        first = min(
            range(len(born) - size),
            key=lambda j: (born[j + size] - born[j]) / (now - born[j + 1]) ** _AGE_POWER,
        )
        return history.slots[first : first + size]

    def _fold(self, slots: list[int]) -> None:
        history = self._history
        scales = history.gram.scales[slots]
        weights = self._gammas[:, slots] / scales
        if not np.isfinite(weights).all():  # lengths out of range; the window slides instead
            return
        # The one combination of these columns that neither x̄ uses. Pivoting on its largest
        # entry keeps every multiple added below the length of the column it is added to.
        unused = np.linalg.svd(weights)[2][-1].conj()
        pivot = int(np.argmax(abs(unused)))
        factors = -unused / unused[pivot] * scales[pivot] / scales
        born = [history.born[slot] for slot in slots]
        del born[1]
        for i, slot in enumerate(slots):
            if i != pivot:
                history.add(slot, slots[pivot], factors[i])
                history.born[slot] = born.pop(0)
        history.drop([slots[pivot]])
