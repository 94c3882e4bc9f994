"""The one keeper of the best iterate."""

from __future__ import annotations

import math
from typing import Callable

from .._core.window import Norms
from .._host.layout import Array
from .._iterates.iterates import Iterates


class Best:
    """The iterate of least norm. It is copied only when a worse one is about to replace it."""

    __slots__ = "_storage", "norm"

    def __init__(self, storage: Callable[[], Array], norm: float = math.inf) -> None:
        """`storage` gives a row for x, and perhaps one for F. Most solves never ask for it."""
        self._storage, self.norm = storage, norm

    def accept(self, iterates: Iterates, norms: Norms) -> None:
        current, new = iterates.norms[0], norms[0]
        if current <= self.norm:
            self.norm = current
            if current < new:
                self._copy(*iterates.saved())
        if new < self.norm:
            self.norm = new
        iterates.accept(norms)

    def keep(self, norm: float, x: Array, function: Array) -> None:
        """Hear of an iterate from elsewhere."""
        if norm < self.norm:
            self.norm = norm
            self._copy(x, function)

    def _copy(self, *arrays: Array) -> None:
        for row, array in zip(self._storage(), arrays):
            row[:] = array

    def or_newest(self, norm: float, iterates: Iterates) -> tuple[float, Array, Array]:
        """The better of it and the newest iterate, whose norm is given: that norm, x and F."""
        if self.norm < norm:
            rows = self._storage()
            return self.norm, rows[0], rows[-1]
        return norm, *iterates.saved()
