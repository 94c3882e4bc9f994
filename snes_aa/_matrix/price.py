"""When M pays. Prices are in plain iterations, so that no decision rests on the clock."""

from __future__ import annotations

import math

from .pattern import Shape

# Measured on the host with hypre, from 10³ to 10⁶ unknowns. Both grow by half in 3-D.
_BUILD, _SOLVE, _IN_3D = 50.0, 30.0, 1.5
_STEPS = 10  # in a solve with M
_ON_DEVICE = 500.0  # more for a build, which runs on the host while iterations are far faster
_CROSSINGS = 2.5  # of the grid, one point in each iteration; a Krylov method then has eight digits
_LATE = 1.5  # a solve that has outlasted those is taken to go on for at most so many times as long
_DIGITS = 8 * math.log(10)
BACK_OFF = 4  # so that matrices that fail take a shrinking share of the time


class Price:
    """It lasts from solve to solve, since one M may serve many."""

    def __init__(self, points: int, on_device: bool) -> None:
        self._points, self._on_device = points, on_device
        self._debt = 0.0  # the iterations that an M would have saved in earlier solves
        self._failures, self._pause = 0, 0.0

    def build(self, shape: Shape) -> float:
        return _BUILD * _growth(shape) + shape.colours + _ON_DEVICE * self._on_device

    def solve(self, shape: Shape) -> float:
        return _SOLVE * _growth(shape)

    def of(self, shape: Shape, builds: int, steps: int) -> int:
        return round(builds * self.build(shape) + steps * self.solve(shape) / _STEPS)

    def patience(self, shape: Shape) -> float:
        """What M may cost without any progress: a few matrices, or a whole plain solve."""
        return max(BACK_OFF * self.build(shape), _CROSSINGS * self._side(shape))

    def _side(self, shape: Shape) -> float:
        return self._points ** (1 / max(shape.dimension, 1))

    def pays(self, shape: Shape, exists: bool, spent: int, rate: float, way: float) -> bool:
        """After `spent` evaluations, ln‖F‖ falls at `rate` for each, and has `way` to go.

        A Krylov method starts slowly, so the size of the grid bounds the forecast at first.
        """
        if spent < max(self._pause, min(shape.colours, _BUILD)):
            return False
        bound = max(_CROSSINGS * self._side(shape), _LATE * spent) * max(way / _DIGITS, 1)
        remaining = min(way / rate if rate > 0 else math.inf, bound)
        return remaining + self._debt > self.solve(shape) + (0 if exists else self.build(shape))

    def see_solve(self, shape: Shape, spent: int, had_matrix: bool) -> None:
        self._debt = 0.0 if had_matrix else max(self._debt + spent - self.solve(shape), 0)
        self._pause -= spent

    def see_service(self) -> None:
        self._failures = 0

    def see_failure(self, shape: Shape, spent: int) -> None:
        self._failures += 1
        self._debt, self._pause = 0.0, spent + self.build(shape) * BACK_OFF**self._failures


def _growth(shape: Shape) -> float:
    return _IN_3D if shape.dimension > 2 else 1.0
