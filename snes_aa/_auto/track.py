"""A line of guarded AA steps in one set of units, and how it is getting on."""

from __future__ import annotations

import math
from typing import Callable

from .._host.layout import Array
from .._iterates.iterates import Iterates
from .._iterates.protocol import Move
from .._safeguards.guard import Guard
from .._safeguards.scale import Scale


class Track:
    def __init__(self, iterates: Iterates, scale: float | None, landmarks: Array) -> None:
        self.iterates = iterates
        self.guard = Guard(iterates, Scale(iterates, scale), landmarks)
        self._mark = iterates.norms.residual
        self.idle = 0  # steps since the residual last halved
        self.misled = False  # by a fit, since then

    def step(self, m: int, notes: list[str]) -> Move:
        guard = self.guard
        guard.prepare(notes)
        scale = guard.scale.value
        fit, share = guard.aa_step(m, notes)
        if self.iterates.norms.residual < self._mark / 2:
            self._mark, self.idle, self.misled = self.iterates.norms.residual, 0, False
        else:
            self.idle += 1
            self.misled |= guard.was_misled
        return fit, share, scale, ", ".join(notes)


class Best:
    """The iterate of least ‖F‖ on other tracks than a plain main one. Most solves have none."""

    def __init__(self, storage: Callable[[], Array]) -> None:
        self._storage = storage
        self.norm = math.inf

    def see(self, iterates: Iterates) -> None:
        self.keep(iterates.shown.residual, *iterates.saved())

    def keep(self, norm: float, x: Array, function: Array) -> None:
        if norm < self.norm:
            rows = self._storage()
            self.norm, rows[0], rows[1] = norm, x, function

    def kept(self) -> list[tuple[float, Array, Array]]:
        return [(self.norm, *self._storage())] if self.norm < math.inf else []
