"""The vector operations on NumPy arrays, for `Accelerator` and for single precision."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from . import entries
from .entries import Array, view
from .fields import Group
from .ranks import Ranks
from .space import Pair, Space

_BLOCK = 2048  # entries


class ArrayVector:
    """Its operands may be vectors of any kind."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def getArray(self, readonly: bool = False) -> Array:
        return self.values

    def set(self, value: complex) -> None:
        self.values[:] = value

    def scale(self, a: complex) -> None:
        self.values *= a

    def copy(self, out: Any) -> None:
        entries.write(out, self.values)

    def axpy(self, a: complex, x: Any) -> None:
        if a:
            self.waxpy(a, x, self)

    def axpby(self, a: complex, b: complex, x: Any) -> None:
        if b:
            self.scale(b)
            self.axpy(a, x)
        else:
            np.multiply(view(x), a, self.values)

    def waxpy(self, a: complex, x: Any, y: Any) -> None:
        if a == -1:
            np.subtract(view(y), view(x), self.values)
        else:
            np.add(view(y), view(x) if a == 1 else a * view(x), self.values)


class ArrayColumns:
    """The rows of one buffer, so that BLAS takes them together."""

    def __init__(self, space: Space, size: int, dtype: np.dtype[Any]) -> None:
        self._buffer, self._is_rounded = np.empty((size, space.size), dtype), dtype != space.dtype
        self._vectors = [ArrayVector(row) for row in self._buffer]
        self.resize(0)

    def __getitem__(self, slot: int) -> Any:
        return self._vectors[slot]

    def resize(self, count: int) -> None:
        self.rows = self._buffer[:count]

    def products(self, vector: Array) -> Array:
        """This rank's vectorᴴ·column, for each column."""
        if not self._is_rounded:
            return self.rows.dot(vector.conj())
        # Unscaled, the products would leave the range of single precision.
        unit = float(max(vector.real.max(initial=0), -vector.real.min(initial=0)))
        unit = unit or float(abs(vector).max(initial=0)) or 1.0
        scaled = np.divide(vector.conj(), unit, out=np.empty(len(vector), self.rows.dtype))
        return self.rows.dot(scaled) * np.array([unit])  # in double precision

    def add_to(self, out: Any, weights: Array, slots: Sequence[int]) -> None:
        if len(slots):
            first, last = min(slots), max(slots)
            placed = np.zeros(last + 1 - first, self._buffer.dtype)
            placed[np.subtract(slots, first)] = weights
            entries.add(out, placed.dot(self._buffer[first : last + 1]))


class ArraySpace(Space):
    def vector(self) -> Any:
        return ArrayVector(np.empty(self.size, self.dtype))

    def columns(self, size: int) -> ArrayColumns:
        return ArrayColumns(self, size, self.dtype)

    def dots(self, pairs: Iterable[Pair]) -> list[Any]:
        local = [
            a.products(view(b)) if isinstance(a, ArrayColumns) else np.vdot(view(b), view(a))
            for a, b in pairs
        ]
        return _reduce(self.ranks, local)


class Slices:
    """Fields whose entries are contiguous, so that their products need no masks."""

    def __init__(self, ranks: Ranks, slices: Sequence[slice]) -> None:
        self._ranks, self._slices, self.count = ranks, slices, len(slices)

    def dots(self, groups: Sequence[Group]) -> list[Array]:
        local = [
            np.array([_products(a, [view(b)[field] for b in bs], field) for field in self._slices])
            for a, bs in groups
        ]
        return _reduce(self._ranks, local)


def _products(a: Any, vectors: list[Array], field: slice) -> Any:
    if not isinstance(a, ArrayColumns):
        return [np.vdot(vector, a.values[field]) for vector in vectors]
    # A block of the columns stays in the cache for all of the vectors. With so few of those,
    # that is faster than one product of matrices.
    rows = a.rows[:, field]
    sums = np.zeros((len(vectors), len(rows)), rows.dtype)
    for start in range(0, rows.shape[1], _BLOCK):
        block = slice(start, start + _BLOCK)
        sums += [rows[:, block] @ vector[block].conj() for vector in vectors]
    return sums


def _reduce(ranks: Ranks, local: list[Any]) -> list[Any]:
    """The sum of each of these numbers or arrays over the ranks, in one reduction."""
    if not ranks.parallel:
        return local
    sums = ranks.sum(np.concatenate([np.ravel(each) for each in local]))
    parts = np.split(sums, np.cumsum([np.size(each) for each in local[:-1]], dtype=int))
    return [part.reshape(np.shape(each))[()] for part, each in zip(parts, local)]


class SingleSpace(ArraySpace):
    """Another space, with columns on the host that take half the memory and half the traffic.

    The iterates, the residuals and every norm that is tested stay in full precision, and each
    difference is formed before it is rounded. So only the quality of a step can suffer.
    """

    is_single = True

    def __init__(self, full: Space) -> None:
        super().__init__(full.ranks, full.size, full.global_size, full.dtype)
        self._full, self.events = full, full.events

    def vector(self) -> Any:
        return self._full.vector()

    def columns(self, size: int) -> ArrayColumns:
        return ArrayColumns(self, size, np.dtype(np.complex64 if self.is_complex else np.float32))
