"""When a solve has converged."""

from __future__ import annotations

import collections
import math
import numbers
from typing import Any

import numpy as np

from .._methods.progress import Progress
from .._space.entries import Array
from .state import State, per_field, relative
from .sweep import Sweep

RTOL = 1e-8
_EPS = float(np.finfo(float).eps)
# A slow mode can hide under the residual of faster ones. With this margin, one whose rate is 0.9999
# is within the tolerance even if no secant has shown it.
HIDDEN = 1e4
_SEEN = 20  # sweeps without a halving, after which the slowest mode has had time to show
_MEMORY = 100  # sweeps; a larger factor from before them was that of points far from here
_FALL = 10.0  # of a residual that has clearly fallen


class ResidualTest:
    """‖g − x‖ ≤ max(atol, rtol·‖g‖) for each field."""

    name, quantity = "fields", "residual"

    def __init__(self, state: State, rtol: Any, atol: Any) -> None:
        self.rtol = _tolerances(RTOL if rtol is None else rtol, state.count, "rtol")
        self.atol = _tolerances(0.0 if atol is None else atol, state.count, "atol")
        # Below this size, a field is tested as if it had this size.
        self.floors = self.atol / np.where(self.rtol, self.rtol, RTOL)
        self._progress = Progress(0.5)
        self._ceiling: Array | None = None  # on what rtol allows

    def vectors(self, sweep: Sweep) -> list[Array]:
        """The vectors whose norms the test needs."""
        return []

    def values(self, sweep: Sweep) -> Array:
        """What the tolerances apply to. It is asked once for each finite sweep."""
        if self._ceiling is None:
            self._ceiling = _FALL * self.rtol * sweep.sizes
        share = np.minimum(HIDDEN * self.rtol, 1 / _FALL)
        self._ceiling = np.maximum(self._ceiling, share * sweep.residuals)
        return sweep.residuals

    def allowed(self, sweep: Sweep, is_on_plain_path: bool = True) -> Array:
        """A long step can make ‖g‖ so large that any residual passes, though it has not fallen.

        So off the plain path, a field that has grown tenfold must have lowered its residual: at
        least tenfold, and as far as the plain loop would have to at a rate of 0.9999.
        """
        allowed = self.rtol * sweep.sizes
        if not is_on_plain_path and self._ceiling is not None:
            allowed = np.minimum(allowed, self._ceiling)
        return np.maximum(self.atol, allowed)

    def is_final(self, sweep: Sweep, is_last: bool) -> bool:
        """Whether values within the tolerances end the solve."""
        return True

    def _units(self, sweep: Sweep) -> Array:
        return np.maximum(sweep.sizes, self.floors)


class CallersTest(ResidualTest):
    """The loop has a test of its own and no tolerance, so we end it only when nothing is gained."""

    def is_final(self, sweep: Sweep, is_last: bool) -> bool:
        norm = relative(sweep.residuals, self._units(sweep))
        self._progress.see(norm)
        return is_last or norm <= _EPS or self._progress.idle >= _MEMORY


class ErrorTest(ResidualTest):
    """The same for ‖x − x*‖, as ‖r‖ times the largest ‖Δx‖/‖Δr‖ of the recent steps.

    A step shows the factor of a slow mode once that mode dominates the residual.
    """

    name, quantity = "errors", "estimated error"

    def __init__(self, state: State, rtol: Any, atol: Any) -> None:
        super().__init__(state, rtol, atol)
        self._factors: collections.deque[Array] = collections.deque(maxlen=_MEMORY)
        self._last: list[Array] = []  # x and r

    def vectors(self, sweep: Sweep) -> list[Array]:
        return [now - last for now, last in zip((sweep.x, sweep.r), self._last)]

    def values(self, sweep: Sweep) -> Array:
        units = self._units(sweep)
        norm = self._norm = relative(sweep.residuals, units)
        if self._last:
            delta_x, delta_r = sweep.others
            moves = np.divide(delta_x, units, out=np.zeros(len(units)), where=units > 0)
            self._factors.append(moves / max(relative(delta_r, units), _EPS))
        if not sweep.is_idle:
            self._last = [sweep.x.copy(), sweep.r.copy()]
            self._progress.see(norm)
        factors = np.max([np.zeros(len(units)), *self._factors], axis=0)
        return np.maximum(sweep.residuals, units * factors * norm)

    def is_final(self, sweep: Sweep, is_last: bool) -> bool:
        hidden = HIDDEN * self._norm * self._units(sweep)
        has_secants = len(self._factors) > 1 or self._norm <= _EPS
        is_safe = has_secants and bool((hidden <= self.allowed(sweep)).all())
        return is_safe or self._progress.idle >= _SEEN


TESTS = {"residual": ResidualTest, "error": ErrorTest}


def _tolerances(value: Any, count: int, name: str) -> Array:
    values = per_field(value.tolist() if isinstance(value, np.ndarray) else value, count, name)
    if not all(isinstance(each, numbers.Real) and 0 <= float(each) < math.inf for each in values):
        raise ValueError(
            f"{name} must be a finite number, 0 or more, or a list of those: {value!r}"
        )
    return np.array(values, float)
