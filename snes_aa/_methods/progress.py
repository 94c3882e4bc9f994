"""The one monitor of progress."""

from __future__ import annotations

import math


class Progress:
    """How long it is since a norm last fell by a factor."""

    __slots__ = "_factor", "idle", "mark", "was_misled"

    def __init__(self, factor: float, norm: float = math.inf) -> None:
        self._factor, self.mark, self.idle = factor, norm, 0
        self.was_misled = False  # by a fit, since then

    def see(self, norm: float, misled: bool = False, steps: int = 1) -> bool:
        """Returns whether it has fallen so far now."""
        if norm < self._factor * self.mark:
            self.mark, self.idle, self.was_misled = norm, 0, False
            return True
        self.idle += steps
        self.was_misled |= misled
        return False
