"""For small systems: AA steps preconditioned by a Jacobian from differences.

Rows of many sizes defeat a short window, and a Jacobian costs no more than a long one.
"""

from __future__ import annotations

import math

import numpy as np

from .._core.window import Window
from .._host import fields
from .._host.layout import DTYPE, Array, Layout
from .._iterates.iterates import Iterates
from .._iterates.vec_window import VecRows
from .._safeguards import stalls
from . import constants, rescaled
from .probes import Response
from .rescaled import RescaledIterates
from .track import Track
from .units import DenseUnits, invert


class Dense:
    """It has storage of its own, so that the track that it interrupts can go on as it was."""

    def __init__(self, layout: Layout, window: int, shown: fields.Fields | None) -> None:
        self._layout, self._shown = layout, shown
        self._window = Window(VecRows(layout, window))
        self._rows, self._landmarks = map(layout.allocate, (rescaled.VECTORS, stalls.VECTORS))
        self.inverse: Array | None = None
        self._fruitless = 0
        self._least = self._mark = math.inf  # ‖F‖ so far, and before the last Jacobian

    def measure(self, iterates: Iterates) -> None:
        """One evaluation for each unknown."""
        unknowns, ones = fields.each_unknown(self._layout), np.ones(self._layout.size, DTYPE)
        self.inverse = invert(Response(iterates, unknowns, constants.ENTRY_PROBE, ones).slopes)

    def begin(self, iterates: Iterates) -> Track | None:
        """From their newest iterate."""
        self._fruitless = 0
        self._least = self._mark = iterates.shown.residual
        return self._track(iterates)

    def is_slow(self, track: Track) -> bool:
        return bool(track.progress.idle > 2 + self._layout.global_size // 8)

    def renew(self, track: Track) -> Track | None:
        """Once it is slow. None if new Jacobians bear no fruit."""
        self._least = min(self._least, track.iterates.shown.residual)
        if not self.is_slow(track):
            return track
        own = track.guard.stalls
        gained = own.best.norm < constants.FRUIT * own.first or self._least < self._mark / 2
        self._fruitless, self._mark = 0 if gained else self._fruitless + 1, self._least
        self.inverse = None
        if self._fruitless < constants.FRUITLESS:
            self.measure(track.iterates)
        return self._track(track.iterates)

    def _track(self, iterates: Iterates) -> Track | None:
        if self.inverse is None:
            return None
        units = DenseUnits(self._layout, self.inverse, *iterates.saved())
        scaled = RescaledIterates(iterates, units, self._shown, self._rows, self._window)
        return Track(scaled, None, self._landmarks)
