"""Gives each field units of its own, where one scale and one norm do not serve them all."""

from __future__ import annotations

import numpy as np

from .._space import entries
from .._space.entries import Array
from .._space.fields import Fields
from .._space.space import Vector
from .iterates import Iterates
from .response import Response

SETTLED = 1e-6  # the least unit of a field; with a smaller one, its rounding would rule the fit


class FieldUnits:
    """Each field's residual counts by its own size, and its step is that over its own slope."""

    def __init__(self, iterates: Iterates, fields: Fields, response: Response) -> None:
        g, vectors, diagonal = iterates.g, iterates.store.vectors, response.diagonal()
        self.of_x, self._weights = vectors["units"], vectors["weights"]
        self.scales = response.signs() / diagonal
        if not g.r_is_residual:  # bounds have to know how far a step will reach
            entries.write(vectors["reach"], abs(self.scales)[fields.labels])
            g.set_scale(vectors["reach"])
        sizes = response.sizes(fields.norms(entries.view(g.r_after_residual()))[0])
        of_x = power_of_two(np.maximum(sizes / diagonal, SETTLED * response.x_norms))
        entries.write(self.of_x, of_x[fields.labels])
        entries.write(self._weights, (self.scales / of_x)[fields.labels])

    def weigh(self, r: Vector, out: Vector) -> None:
        out.pointwiseMult(r, self._weights)


def power_of_two(values: Array) -> Array:
    return np.exp2(np.round(np.log2(values)))
