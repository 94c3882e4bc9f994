"""Changes of variables, x = u·x̃ and r̃ = W·r, after which x̃ − r̃ is a sensible step."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from .._host.fields import Fields
from .._host.layout import Array, Layout
from .._iterates.iterates import Iterates
from .constants import SETTLED
from .probes import Response


class Units(Protocol):
    of_x: Array  # u, entry by entry; powers of 2, so that x̃ holds x exactly

    def weigh(self, r: Array, out: Array) -> None:
        """out = W·r."""


class FieldUnits:
    """Each field's residual counts by its own size, and its step is that over its own slope."""

    def __init__(self, iterates: Iterates, fields: Fields, response: Response, rows: Array) -> None:
        self.of_x, self._weights = rows
        g, diagonal = iterates.g, response.diagonal()
        self.scales = response.signs() / diagonal
        if not g.r_is_residual:  # bounds have to know how far a step will reach
            g.set_scale(self.scales[fields.labels])
        sizes = response.sizes(fields.norms(g.r_after_residual().array_r))
        of_x = _power_of_two(np.maximum(sizes / diagonal, SETTLED * response.x_norms))
        self.of_x[:] = of_x[fields.labels]
        self._weights[:] = (self.scales / of_x)[fields.labels]

    def weigh(self, r: Array, out: Array) -> None:
        np.multiply(r, self._weights, out)


class DenseUnits:
    """r̃ is Newton's correction, relative to the size of each unknown. For small systems."""

    def __init__(self, layout: Layout, inverse: Array, x: Array, f: Array) -> None:
        self._layout = layout
        self._own = slice(layout.first, layout.first + layout.size)
        size = np.maximum(abs(layout.whole(x)), abs(inverse) @ abs(layout.whole(f)))
        size = _power_of_two(np.where(size > 0, size, size.max() or 1.0))[self._own]
        self.of_x = size
        self._rows = inverse[self._own] / size[:, None]

    def weigh(self, r: Array, out: Array) -> None:
        np.matmul(self._rows, self._layout.whole(r), out)


def invert(jacobian: Array) -> Array | None:
    """The pseudo-inverse, taken after rows and columns have been brought to one size."""
    if not (np.isfinite(jacobian).all() and jacobian.any()):
        return None
    rows = columns = np.ones(len(jacobian))
    for _ in range(20):
        scaled = abs(jacobian) * rows[:, None] * columns
        largest = [scaled.max(axis=axis) for axis in (1, 0)]
        by_row, by_column = (np.where(values > 0, values, 1) ** -0.5 for values in largest)
        rows, columns = rows * by_row, columns * by_column
    return np.linalg.pinv(jacobian * rows[:, None] * columns, 1e-13) * columns[:, None] * rows


def _power_of_two(values: Array) -> Array:
    return np.exp2(np.round(np.log2(values)))
