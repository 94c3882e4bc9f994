"""How large an error each unknown may have, whatever its units and with no word of the fields."""

from __future__ import annotations

from typing import Any

import numpy as np
from petsc4py import PETSc

from .._host.layout import Array, Layout
from .constants import AT_REST, ROUNDING, SMALLEST

VECTORS = 5


class Accuracy:
    """An unknown is measured by its own change, and by the changes that its equation feels.

    The second is (|M|·v)ᵢ / |Mᵢᵢ|. It has the units of unknown i, and keeps a zero of a field
    from asking for more digits than its neighbours do.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._probe, self._response = layout.new_vec(), layout.new_vec()
        random = np.random.default_rng(layout.comm.rank)
        shape = 2, layout.size
        signs = random.uniform(0.5, 1, shape) * random.choice((-1, 1), shape)
        self._signs = signs.astype(np.float32)
        self._inverse_diagonal: Array | None = None
        self._constraints: Array = np.empty(0, int)  # the rows without a diagonal

    def forget_diagonal(self) -> None:
        self._inverse_diagonal = None

    def _read_diagonal(self, matrix: Any) -> Array:
        matrix.getDiagonal(self._response)
        diagonal = abs(self._response.array_r)
        self._constraints = np.flatnonzero(diagonal == 0)
        diagonal[self._constraints] = np.inf
        return 1 / diagonal

    def weights(self, matrix: PETSc.Mat, x: Array, change: Array, rtol: float, slack: Any) -> Array:
        """1 / the error allowed in x, which a solve has changed by so much.

        Errors of rtol of each change add up to rtol of the whole way, however many solves there
        are. `slack` is allowed in any case.
        """
        size = abs(x)
        own = np.minimum(abs(change), size)
        own *= rtol
        np.maximum(own, slack, out=own)
        allowed = self._felt(matrix, own)
        size *= AT_REST * rtol + ROUNDING
        np.maximum(allowed, size, out=allowed)
        return np.reciprocal(allowed, out=allowed)

    def _felt(self, matrix: PETSc.Mat, own: Array) -> Array:
        """Products with random signs stand in for that with |M|, which PETSc lacks."""
        if self._inverse_diagonal is None:
            self._inverse_diagonal = self._read_diagonal(matrix)
        felt = np.zeros_like(own)
        for signs in self._signs:
            np.multiply(own, signs, self._probe.array)
            matrix.mult(self._probe, self._response)
            felt += abs(self._response.array_r)
        felt *= self._inverse_diagonal
        constraints = self._constraints
        largest, among_constraints = self._layout.ranks.max(
            own.max(initial=0), own[constraints].max(initial=0)
        )
        felt[constraints] = among_constraints  # as a pressure, they are taken to be one field
        np.maximum(felt, own, out=felt)
        return felt.clip(
            SMALLEST * largest or np.finfo(own.dtype).tiny ** 0.25, largest or None, felt
        )
