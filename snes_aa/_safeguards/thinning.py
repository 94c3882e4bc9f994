"""Makes room in a full window without losing what it has achieved.

A sliding window forgets its oldest difference, and with it the best point x̄ that it could
reach. Here three neighbouring differences are folded into two whose span still holds the
last two x̄. For a symmetric linear problem those are all that MINRES needs, so the short
window converges much like an unlimited one.
"""

from __future__ import annotations

import numpy as np

from .._host.layout import DTYPE
from .._window.fit import Fit
from .._window.window import Window
from .constants import AGE_POWER, KEPT_POINTS


class Thinning:
    def __init__(self, size: int) -> None:
        # Row i: by slot, the γ that leads from the newest iterate to the i-th last x̄.
        self._gammas = np.ones((KEPT_POINTS, size), DTYPE)

    def make_room(self, window: Window, fit: Fit) -> None:
        """Call once the step of this fit has been formed."""
        gammas = self._gammas
        if not window.slots:
            return
        gammas[1:] = gammas[:-1]
        gammas[1:, window.slots[-1]] = 1  # undoing the last step leads to where they began
        gammas[0] = 0
        gammas[0, fit.slots] = fit.gamma
        if len(window.slots) == window.size > KEPT_POINTS + 1:
            self._fold(window, *_most_crowded(window))

    def _fold(self, window: Window, slots: list[int], births: list[int]) -> None:
        scales = window.inverse_lengths(slots)
        weights = self._gammas[:, slots] / scales
        if not np.isfinite(weights).all():  # lengths out of range; the window slides instead
            return
        # The one combination of these columns that neither x̄ uses. Pivoting on its largest
        # entry keeps every multiple added below the length of the column it is added to.
        unused = np.linalg.svd(weights)[2][-1].conj()
        pivot = int(np.argmax(abs(unused)))
        factors = dict(zip(slots, -unused / unused[pivot] * scales[pivot] / scales))
        del factors[slots[pivot]]
        window.fold(slots[pivot], factors, births[::2])


def _most_crowded(window: Window) -> tuple[list[int], list[int]]:
    """The neighbouring differences that span the fewest steps for their age, and their births."""
    size, now = KEPT_POINTS + 1, window.count + 1
    born = [*window.births(), now]
    first = min(
        range(len(born) - size),
        key=lambda j: (born[j + size] - born[j]) / (now - born[j + 1]) ** AGE_POWER,
    )
    return window.slots[first : first + size], born[first : first + size]
