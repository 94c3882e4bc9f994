"""What the method for maps knows of each field's size and residual, and the weights that follow."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._space.entries import Array

FADE = 0.8  # of the recent peak of the residual, in each sweep
_ASLEEP = 1e-4  # the share of a field that has no residual yet, and that another may wake


class Measured(NamedTuple):
    """Each has one entry for each field."""

    r: Array  # ‖r‖
    g: Array  # ‖x − r‖
    turn: Array  # Re rᴴr_last
    change: Array  # ‖r − r_last‖
    step: Array  # ‖x − x_last‖


class FieldNorms:
    """They cover the accepted points of one solve. A field's unit is its largest ‖g‖ so far."""

    def __init__(self, count: int, floors: Array | float) -> None:
        self.floors = floors
        self.last = self.peaks = self._recent = np.zeros(count)  # of ‖r‖
        self._least = np.full(count, math.inf)  # of ‖r‖
        self._sizes, self._units = np.zeros(count), np.ones(count)
        self._shares = np.full(count, _ASLEEP)  # in the residual, summed over the sweeps

    def wakes_or_settles(self, measured: Measured) -> bool:
        """Whether a field has a residual for the first time, or has none for the first time."""
        return bool(np.where(measured.r, self.peaks == 0, self._least > 0).any())

    def accept(self, measured: Measured, is_stable: bool) -> None:
        r = self.last = measured.r
        self.peaks, self._least = np.maximum(self.peaks, r), np.minimum(self._least, r)
        self._recent = np.maximum(FADE * self._recent, r)
        is_open = is_stable | (self._sizes == 0)  # an unstable g says little of a field's size
        self._sizes = np.maximum(self._sizes, measured.g * is_open)
        sizes = np.maximum(self._sizes, self.floors)
        self._units = np.where(sizes, sizes, np.where(r, r, 1.0))
        self._shares += r / self._units / (self.relative(r) or 1.0)

    def weights(self) -> Array:
        """Halfway between the weights of the test and preCICE's sum of relative residuals."""
        return 1 / (self._units * np.sqrt(self._shares))

    def relative(self, norms: Array) -> float:
        return math.hypot(*norms / self._units)

    def compare(self, measured: Measured) -> list[float]:
        """In one norm: the new ‖r‖, the last, the recent peak and the peak; and Re rᴴr_last."""
        # A field that is waking grows along itself, and is judged by its new size.
        units = np.maximum(self._units, measured.g * (measured.r <= measured.g))
        norms = measured.r, self.last, self._recent, self.peaks
        return [*(math.hypot(*each / units) for each in norms), measured.turn @ units**-2]
