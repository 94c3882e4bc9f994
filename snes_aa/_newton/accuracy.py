"""How large an error each unknown may have, whatever its units and with no word of the fields."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import numpy.random  # now, since NumPy 2 would load it inside a solve
from petsc4py import PETSc

from .._host.layout import Array, Layout
from .constants import AT_REST, ROUNDING, SMALLEST

VECTORS = 5


class Rows(NamedTuple):
    """Of a matrix."""

    inverse_diagonal: Array  # in magnitude; 0 where there is none
    constraints: Array  # those without a diagonal
    alone: Array  # those with nothing else, as for a boundary value
    diagonal_alone: Array


class Accuracy:
    """An unknown is measured by its own change, and by the changes that its equation feels.

    The second is (|M|·v)ᵢ / |Mᵢᵢ|. It has the units of unknown i, and keeps a zero of a field
    from asking for more digits than its neighbours do.
    """

    def __init__(self, layout: Layout, interlaced: int | None) -> None:
        """`interlaced` is the number of fields, if they are known to take turns."""
        self._layout, self._interlaced = layout, interlaced
        self._probe, self._response = layout.new_vec(), layout.new_vec()
        self._signs = np.empty((0, layout.size), np.float32)
        self._rows: Rows | None = None

    def forget_matrix(self) -> None:
        self._rows = None

    def rows(self, matrix: PETSc.Mat) -> Rows:
        if self._rows is None:
            if not len(self._signs):
                signs = np.random.default_rng(self._layout.comm.rank).uniform(
                    -0.5, 0.5, (2, self._layout.size)
                )
                self._signs = (signs + np.copysign(0.5, signs)).astype(np.float32)
            matrix.getDiagonal(self._response)
            diagonal = self._response.array_r.copy()
            self._probe.array[:] = self._signs[0]
            matrix.mult(self._probe, self._response)
            is_alone = (self._response.array_r == diagonal * self._signs[0]) & (diagonal != 0)
            inverse = np.divide(1, abs(diagonal), out=np.zeros(len(diagonal)), where=diagonal != 0)
            alone = np.flatnonzero(is_alone)
            self._rows = Rows(inverse, np.flatnonzero(diagonal == 0), alone, diagonal[alone])
        return self._rows

    def weights(
        self, matrix: PETSc.Mat, x: Array, change: Array, rtol: float, slack: Array | float
    ) -> Array:
        """1 / the error allowed in x, which a solve has changed by so much.

        Errors of rtol of each change add up to rtol of the whole way, however many solves there
        are. `slack` is allowed in any case.
        """
        own = np.minimum(abs(change), abs(x))
        own *= rtol
        allowed = self._felt(matrix, np.maximum(own, slack, out=own))
        for values, share in ((x, AT_REST * rtol + ROUNDING), (change, ROUNDING)):
            np.maximum(allowed, np.multiply(abs(values), share, out=own), out=allowed)
        if self._interlaced:
            fields = allowed.reshape(-1, self._interlaced)
            sums = self._layout.ranks.sum(np.ones(len(fields)).dot(fields))
            np.maximum(fields, sums * self._interlaced / self._layout.global_size, out=fields)
        return np.reciprocal(allowed, out=allowed)

    def _felt(self, matrix: PETSc.Mat, own: Array) -> Array:
        """Products with random signs stand in for that with |M|, which PETSc lacks."""
        rows, felt = self.rows(matrix), np.zeros_like(own)
        for signs in self._signs:
            np.multiply(own, signs, self._probe.array)
            matrix.mult(self._probe, self._response)
            felt += abs(self._response.array_r)
        felt *= rows.inverse_diagonal
        largest, among_constraints = self._layout.ranks.max(
            own.max(initial=0), own[rows.constraints].max(initial=0)
        )
        felt[rows.constraints] = among_constraints  # as a pressure, they are taken to be one field
        np.minimum(felt, largest, out=felt)
        np.maximum(felt, own, out=felt)
        return np.maximum(felt, SMALLEST * largest or np.finfo(own.dtype).tiny ** 0.25, out=felt)
