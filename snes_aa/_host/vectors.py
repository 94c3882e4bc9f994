"""The vector operations on PETSc's Vecs: plain, ghosted, nested or on a GPU."""

from __future__ import annotations

import collections
import functools
from collections.abc import Iterable, Sequence
from ctypes import c_void_p
from typing import Any, Callable

import numpy as np
import numpy.random  # now, since NumPy 2 would load it inside a solve
from petsc4py import PETSc

from mpi4py import MPI  # isort: skip  (after PETSc, which then owns MPI's start and end)

from .._space.entries import Array  # isort: skip
from .._space.ranks import Ranks  # isort: skip
from .._space.space import Events, Pair, Space  # isort: skip
from . import capi, memory  # isort: skip

DTYPE = np.dtype(PETSc.ScalarType)
IS_COMPLEX = DTYPE.kind == "c"
EPS = float(np.finfo(DTYPE).eps)

# Up to so many entries the columns stay in the cache of a CPU. Then BLAS takes them one by one in
# less time than VecMDot and VecMAXPY take them together.
_SHORT = 2**15
_PHASES = "History", "LeastSq", "QR", "Update", "Damping"


def leaves(vec: Any) -> list[Any]:
    """The plain Vecs in a Vec."""
    if vec.getType() != "nest":
        return [vec]
    return [leaf for block in vec.getNestSubVecs() for leaf in leaves(block)]


def _leaf_by_leaf(name: str, scalars: int) -> Callable[..., None]:
    """The operation of that name, whose arguments are so many scalars and then vectors."""
    operation = getattr(PETSc.Vec, name)

    def apply(self: Nest, *arguments: Any) -> None:
        numbers = arguments[:scalars]
        for leaf, *others in zip(self.leaves, *[other.leaves for other in arguments[scalars:]]):
            operation(leaf, *numbers, *others)
        self.nest.stateIncrease()  # or its cached norm would outlive this write

    return apply


class Nest:
    """A VecNest as a Vector. PETSc's own split reductions and extrema of a nest are faulty."""

    def __init__(self, nest: Any) -> None:
        self.nest, self.leaves = nest, leaves(nest)

    set, scale = _leaf_by_leaf("set", 1), _leaf_by_leaf("scale", 1)
    abs, conjugate = _leaf_by_leaf("abs", 0), _leaf_by_leaf("conjugate", 0)
    axpy, waxpy = _leaf_by_leaf("axpy", 1), _leaf_by_leaf("waxpy", 1)
    axpby = _leaf_by_leaf("axpby", 2)
    shift, reciprocal = _leaf_by_leaf("shift", 1), _leaf_by_leaf("reciprocal", 0)
    pointwiseMult = _leaf_by_leaf("pointwiseMult", 0)
    pointwiseDivide = _leaf_by_leaf("pointwiseDivide", 0)
    pointwiseMin = _leaf_by_leaf("pointwiseMin", 0)
    pointwiseMax = _leaf_by_leaf("pointwiseMax", 0)

    def copy(self, out: Nest) -> None:
        for leaf, target in zip(self.leaves, out.leaves):
            leaf.copy(target)
        out.nest.stateIncrease()


class VecColumns:
    """An array of plain Vecs, each duplicated from the solution when it is first needed."""

    def __init__(self, size: int, make: Callable[[int], Any], is_short: bool) -> None:
        """`make` gives the Vec of a slot."""
        self._make, self._is_short = make, is_short
        self._vecs, self._used = list[Any](), list[Any]()
        self._handles, self._products = (c_void_p * size)(), np.zeros(size, DTYPE)
        self._address = c_void_p(self._products.ctypes.data)

    def __getitem__(self, slot: int) -> Any:
        return self._vecs[slot]

    def resize(self, count: int) -> None:
        for slot in range(len(self._vecs), count):
            self._vecs.append(self._make(slot))
            self._handles[slot] = self._vecs[slot].handle
        self._used = self._vecs[:count]

    def dot(self, vec: Any) -> Array:
        """vecᴴ·column, for each column."""
        if self._is_short:
            return np.array([column.dot(vec) for column in self._used], DTYPE)
        return self._multiple_dot(capi.library.VecMDot, vec)

    def dotBegin(self, vec: Any) -> None:
        self._multiple_dot(capi.library.VecMDotBegin, vec)

    def dotEnd(self, vec: Any) -> Array:
        return self._multiple_dot(capi.library.VecMDotEnd, vec)

    def _multiple_dot(self, function: Any, vec: Any) -> Array:
        """Older petsc4py has no `mDot`."""
        if count := len(self._used):
            capi.check(
                function(c_void_p(vec.handle), capi.Int(count), self._handles, self._address)
            )
        return np.conjugate(self._products[:count])

    def add_to(self, out: Any, weights: Array, slots: Sequence[int]) -> None:
        vecs = self._vecs
        if self._is_short:
            for weight, slot in zip(weights.tolist(), slots):
                out.axpy(weight, vecs[slot])
        elif len(slots):
            out.maxpy(weights, [vecs[slot] for slot in slots])


class NestColumns:
    """An array of nests, which is an array of plain Vecs for each leaf."""

    def __init__(
        self, size: int, duplicate: Callable[[], Nest], count: int, is_short: bool
    ) -> None:
        nests = self._nests = collections.defaultdict[int, Nest](duplicate)
        self.leaves = [
            VecColumns(size, functools.partial(_leaf_of, nests, leaf), is_short)
            for leaf in range(count)
        ]

    def __getitem__(self, slot: int) -> Any:
        return self._nests[slot]

    def resize(self, count: int) -> None:
        for columns in self.leaves:
            columns.resize(count)

    def add_to(self, out: Any, weights: Array, slots: Sequence[int]) -> None:
        for leaf, columns in zip(out.leaves, self.leaves):
            columns.add_to(leaf, weights, slots)
        out.nest.stateIncrease()


def _leaf_of(nests: dict[int, Nest], leaf: int, slot: int) -> Any:
    return nests[slot].leaves[leaf]


class VecSpace(Space):
    events = Events(*(PETSc.Log.Event(f"SNESAA{phase}") for phase in _PHASES))

    def __init__(self, template: Any) -> None:
        self.comm: MPI.Intracomm = template.getComm().tompi4py()
        sizes = template.getLocalSize(), template.getSize()
        super().__init__(Ranks(self.comm, capi.IS_DEBUGGING), *sizes, DTYPE)
        self.first = template.getOwnershipRange()[0]
        self.template, self.shape = template, shape_of(template)
        self._is_nest = template.getType() == "nest"
        self.is_on_device = any(kind not in ("seq", "mpi", "shared") for kind, _ in self.shape)
        self.vecs: list[Any] = []  # made here, and destroyed together

    def vector(self) -> Any:
        self.vecs.append(self.template.duplicate())
        return self.view(self.vecs[-1])

    def columns(self, size: int) -> VecColumns | NestColumns:
        is_short = not self.is_on_device and self.global_size <= _SHORT * self.ranks.size
        if self._is_nest:
            return NestColumns(size, self.vector, len(self.shape), is_short)
        return VecColumns(size, lambda _: self.vector(), is_short)

    def view(self, vec: Any) -> Any:
        """A Vec of the solution's own kind, as a Vector. `entries.unwrap` is the way back."""
        return Nest(vec) if self._is_nest else vec

    def fits(self, vec: Any) -> bool:
        """Whether `view` can take it. A plain Vec beside a nested solution has to be copied."""
        if vec.getType() != "nest":
            return not self._is_nest
        return self._is_nest and shape_of(vec) == self.shape

    def dots(self, pairs: Iterable[Pair]) -> list[Any]:
        if not self._is_nest:
            return self._dots(pairs) if self.ranks.parallel else [a.dot(b) for a, b in pairs]
        by_leaf = (pair for a, b in pairs for pair in zip(a.leaves, b.leaves))
        parts = self._dots(by_leaf) if self.ranks.parallel else [a.dot(b) for a, b in by_leaf]
        count = len(self.shape)
        return [sum(parts[at : at + count]) for at in range(0, len(parts), count)]

    def _dots(self, pairs: Iterable[Pair]) -> list[Any]:
        """PETSc's split reduction sums all products at once, and an exception's flag with them."""
        (flag, is_raised), handle = self._flag, c_void_p(self._flag[0].handle)
        is_raised[0] = self.ranks.held is not None
        flag.dotBegin(flag)
        begun = []
        for a, b in pairs:
            a.dotBegin(b)
            begun.append((a, b))
        capi.check(capi.waiting.VecDotEnd(handle, handle, c_void_p(is_raised.ctypes.data)))
        sums = [a.dotEnd(b) for a, b in begun]
        if is_raised[0]:
            self.ranks.raise_together()
        return sums

    def largest(self, vector: Any) -> float:
        """The largest magnitude of an entry."""
        parts = vector.leaves if self._is_nest else [vector]
        return float(max(part.norm(PETSc.NormType.INFINITY) for part in parts))

    def total(self, vector: Any) -> float:
        """The sum of the magnitudes of the entries."""
        parts = vector.leaves if self._is_nest else [vector]
        return float(sum(part.norm(PETSc.NormType.N1) for part in parts))

    @functools.cached_property
    def _flag(self) -> tuple[Any, Array]:
        """A Vec and its memory. It has an entry on each rank, since a rank may own no unknown."""
        entry, comm = np.zeros(1, DTYPE), leaves(self.template)[0].getComm()
        flag: Any = PETSc.Vec()
        self.vecs.append(flag.createWithArray(entry, (1, self.ranks.size), comm=comm))
        return flag, entry

    def require(self, name: str, vectors: int, window: int = 0) -> None:
        memory.require(self, name, vectors, window)

    def destroy(self) -> None:
        # Left to Python, parallel objects would wait for PETSc's garbage collection.
        for vec in self.vecs:
            vec.destroy()


def shape_of(vec: Any) -> list[tuple[str, bytes]]:
    """The type and the distribution of each leaf. All ranks agree on it."""
    return [(leaf.getType(), leaf.getOwnershipRanges().tobytes()) for leaf in leaves(vec)]
