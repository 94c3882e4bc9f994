"""Preconditions the AA steps of a small system by a Jacobian from differences.

Rows of many sizes defeat a short window, and a Jacobian costs no more than a long one.
"""

from __future__ import annotations

from collections.abc import Container

import numpy as np

from .._space import entries
from .._space.entries import Array
from .._space.fields import Fields
from .._space.space import Vector
from .guard import Track
from .iterates import Iterates, Store
from .protocol import Asking, Move
from .response import Response
from .units import power_of_two

ENTRY_PROBE = 5e-7  # about ε^0.4: a whole Jacobian is inverted, and so needs more digits
FRUIT = 0.1  # of the correction that a Jacobian showed, for it to count as having gained


class DenseUnits:
    """r̃ is Newton's correction, relative to the size of each unknown."""

    def __init__(self, iterates: Iterates, inverse: Array, of_x: Vector) -> None:
        self._space = space = iterates.solve.space
        own = slice(space.first, space.first + space.size)
        size = np.maximum(abs(space.whole(iterates.x)), abs(inverse) @ abs(space.whole(iterates.f)))
        size = power_of_two(np.where(size > 0, size, size.max() or 1.0))[own]
        self.of_x, self._rows = of_x, inverse[own] / size[:, None]
        entries.write(of_x, size)

    def weigh(self, r: Vector, out: Vector) -> None:
        entries.write(out, self._rows @ self._space.whole(r))


class DenseTrack(Track):
    """It has a store of its own, so that the track that it interrupts can go on as it was."""

    def __init__(
        self, start: Iterates, inverse: Array, store: Store, m: int, fields: Fields | None
    ) -> None:
        units = DenseUnits(start, inverse, store.vectors["units"])
        iterates = Iterates(start.solve, start.g, store, fields, units)
        iterates.begin(start.g.tested())
        iterates.x.copy(store.vectors["first x"])
        super().__init__(iterates, m, None, store.vectors["first x"])
        self.inverse = inverse
        self.interrupted: Track | None = None
        self._fruitless = 0  # Jacobians in a row before this one
        self._least = self._mark = iterates.shown.residual  # ‖F‖ so far, and before this one

    def step(self, overrules: Container[int] = ()) -> Asking[Move]:
        move = yield from super().step(overrules)
        self._least = min(self._least, self.iterates.shown.residual)
        return move

    def is_slow(self) -> bool:
        return bool(self.progress.idle > 2 + len(self.inverse) // 8)

    def fruitless(self) -> int:
        """How many Jacobians in a row have brought no new best, as at a local minimum of ‖F‖."""
        stalls = self.stalls
        has_gained = stalls.best.norm < FRUIT * stalls.first or self._least < self._mark / 2
        return 0 if has_gained else self._fruitless + 1

    def succeed(self, earlier: Track) -> None:
        if isinstance(earlier, DenseTrack):
            self.interrupted, self._fruitless = earlier.interrupted, earlier.fruitless()
            self._least = self._mark = earlier._least
        else:
            self.interrupted = earlier


def inverse_jacobian(iterates: Iterates) -> Asking[Array | None]:
    """The pseudo-inverse, taken after rows and columns have been brought to one size."""
    space = iterates.solve.space
    response = Response(iterates, Fields.each_unknown(space), np.ones(space.size))
    yield from response.measure(ENTRY_PROBE)
    jacobian = response.slopes
    if not (np.isfinite(jacobian).all() and jacobian.any()):
        return None
    rows = columns = np.ones(len(jacobian))
    for _ in range(20):
        scaled = abs(jacobian) * rows[:, None] * columns
        largest = [scaled.max(axis=axis) for axis in (1, 0)]
        by_row, by_column = (np.where(values > 0, values, 1) ** -0.5 for values in largest)
        rows, columns = rows * by_row, columns * by_column
    return np.linalg.pinv(jacobian * rows[:, None] * columns, 1e-13) * columns[:, None] * rows
