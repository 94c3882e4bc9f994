"""The few vector operations in which the history and the methods are written."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from . import entries
from .entries import Array
from .ranks import Ranks

Pair = tuple[Any, Any]  # a Vector or Columns, and a Vector


class Vector(Protocol):
    """The names are petsc4py's, so that a plain Vec is a Vector as it stands."""

    def set(self, value: complex, /) -> None: ...
    def scale(self, a: complex, /) -> None: ...
    def copy(self, out: Vector, /) -> Any: ...
    def axpy(self, a: complex, x: Vector, /) -> None: ...  # self += a·x
    def axpby(self, a: complex, b: complex, x: Vector, /) -> None: ...  # self = a·x + b·self
    def waxpy(self, a: complex, x: Vector, y: Vector, /) -> None: ...  # self = a·x + y

    # Only Vecs have these, which serve fields, bounds and changes of units.
    def abs(self) -> None: ...
    def conjugate(self) -> None: ...
    def reciprocal(self) -> None: ...  # of the entries that are not 0
    def shift(self, a: complex, /) -> None: ...
    def pointwiseMult(self, x: Vector, y: Vector, /) -> None: ...
    def pointwiseDivide(self, x: Vector, y: Vector, /) -> None: ...
    def pointwiseMin(self, x: Vector, y: Vector, /) -> None: ...
    def pointwiseMax(self, x: Vector, y: Vector, /) -> None: ...


class Columns(Protocol):
    """An array of vectors. Each takes up memory from the time that it is first written."""

    def __getitem__(self, slot: int) -> Vector: ...

    def resize(self, count: int) -> None:
        """Let products cover the first `count` columns from now on."""

    def add_to(self, out: Vector, weights: Array, slots: Sequence[int]) -> None:
        """out += Σ weights[j]·column[slots[j]]."""


class _Untimed:
    def begin(self) -> None: ...
    def end(self) -> None: ...


class Events(NamedTuple):
    """The phases that -log_view times."""

    history: Any = _Untimed()
    least_squares: Any = _Untimed()
    qr: Any = _Untimed()
    update: Any = _Untimed()
    damping: Any = _Untimed()


class Space:
    """Makes vectors that are laid out like the solution, and takes their inner products."""

    events = Events()
    is_single = False  # whether its columns are stored in single precision

    def __init__(self, ranks: Ranks, size: int, global_size: int, dtype: np.dtype[Any]) -> None:
        self.ranks, self.size, self.global_size, self.dtype = ranks, size, global_size, dtype
        self.first = 0  # the global index of this rank's first entry
        self.is_complex = dtype.kind == "c"
        self.eps = float(np.finfo(dtype).eps)
        # Sums of squares between these limits have neither overflowed nor lost digits to underflow.
        self.smallest_square = float(np.finfo(dtype).tiny) / self.eps**2
        self.largest_square = float(np.finfo(dtype).max) * self.eps

    def vector(self) -> Vector:
        raise NotImplementedError

    def columns(self, size: int) -> Columns:
        raise NotImplementedError

    def dots(self, pairs: Iterable[Pair]) -> list[Any]:
        """bᴴa for each pair (a, b), in one reduction. For columns a, that is an array.

        Each pair is read before the next is asked for, so a generator may reuse a vector.
        """
        raise NotImplementedError

    def require(self, name: str, vectors: int, window: int = 0) -> None:
        """Raise MemoryError on every rank if so many vectors are known not to fit."""

    @functools.cached_property
    def spare(self) -> Vector:
        """It holds nothing from one step to the next."""
        return self.vector()

    def norms(self, *vectors: Vector) -> list[float]:
        return list(map(self.root, self.dots(zip(vectors, vectors)), vectors))

    def distance(self, x: Vector, y: Vector) -> float:
        self.spare.waxpy(-1, y, x)
        return self.norms(self.spare)[0]

    def root(self, square: Any, vector: Vector) -> float:
        """‖vector‖ from its square. It is measured anew if the square is out of range."""
        square = square.real
        if self.smallest_square < square < self.largest_square:
            return math.sqrt(square)
        if square != square:
            return math.nan
        # Powers of two are exact, and these bring any finite sum of squares into range.
        factor = 2.0 ** (np.finfo(self.dtype).maxexp * (-3 if square > 1 else 3) // 5)
        scaled = factor * entries.read(vector).astype(self.dtype)
        return math.sqrt(self.ranks.sum(np.array([np.vdot(scaled, scaled).real]))[0]) / factor

    def whole(self, vector: Vector) -> Array:
        """All entries, on every rank. This is for small systems."""
        whole = np.zeros(self.global_size, self.dtype)
        whole[self.first : self.first + self.size] = entries.view(vector)
        return self.ranks.sum(whole)
