"""The vector operations on PETSc's Vecs: plain, ghosted, nested or on a GPU."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from ctypes import c_void_p
from typing import Any, Callable

import numpy as np
import numpy.random  # now, since NumPy 2 would load it inside a solve
from petsc4py import PETSc

from mpi4py import MPI  # isort: skip  (after PETSc, which then owns MPI's start and end)

from .._space import entries  # isort: skip
from .._space.entries import Array  # isort: skip
from .._space.ranks import Ranks  # isort: skip
from .._space.space import Events, Pair, Space, Vector  # isort: skip
from . import capi, memory  # isort: skip

DTYPE = np.dtype(PETSc.ScalarType)
IS_COMPLEX = DTYPE.kind == "c"
EPS = float(np.finfo(DTYPE).eps)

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

    def dot(self, other: Nest) -> Any:
        return sum(map(PETSc.Vec.dot, self.leaves, other.leaves))


def _parts(vector: Any) -> Sequence[Any]:
    return vector.leaves if type(vector) is Nest else (vector,)


class VecColumns:
    """An array of Vecs, each duplicated from the solution when it is first needed."""

    def __init__(self, space: VecSpace, size: int) -> None:
        self._space, self._vectors, self._count = space, list[Any](), 0
        # For each leaf, that part of every column: as Vecs, and as the array that C takes.
        self._vecs: list[list[Any]] = [[] for _ in space.shape]
        self._handles = [(c_void_p * size)() for _ in space.shape]
        self._products = np.zeros(size, DTYPE)
        self._address = c_void_p(self._products.ctypes.data)

    def __getitem__(self, slot: int) -> Any:
        return self._vectors[slot]

    def resize(self, count: int) -> None:
        self._count = count
        for slot in range(len(self._vectors), count):
            self._vectors.append(self._space.vector())
            for vecs, handles, part in zip(self._vecs, self._handles, _parts(self[slot])):
                vecs.append(part)
                handles[slot] = part.handle

    def dot(self, vector: Any, function: Any = capi.library.VecMDot) -> Any:
        """vectorᴴ·column for each column, by that C function. Older petsc4py has no `mDot`."""
        count, total = self._count, None
        for part, handles in zip(_parts(vector), self._handles) if count else ():
            capi.check(function(c_void_p(part.handle), capi.Int(count), handles, self._address))
            total = (
                self._products[:count].copy() if total is None else total + self._products[:count]
            )
        return self._products[:0] if total is None else total.conj()

    def add_to(self, out: Any, weights: Array, slots: Sequence[int]) -> None:
        if len(slots):
            for part, vecs in zip(_parts(out), self._vecs):
                part.maxpy(weights, [vecs[slot] for slot in slots])
            entries.unwrap(out).stateIncrease()


class VecSpace(Space):
    events = Events(*(PETSc.Log.Event(f"SNESAA{phase}") for phase in _PHASES))

    def __init__(self, template: Any) -> None:
        self.comm: MPI.Intracomm = template.getComm().tompi4py()
        sizes = template.getLocalSize(), template.getSize()
        super().__init__(Ranks(self.comm, capi.IS_DEBUGGING), *sizes, DTYPE)
        self.first = template.getOwnershipRange()[0]
        self.template, self.shape = template, shape_of(template)
        self._is_nest = template.getType() == "nest"
        self.vecs: list[Any] = []  # made here, and destroyed together

    def vector(self) -> Any:
        self.vecs.append(self.template.duplicate())
        return self.view(self.vecs[-1])

    def columns(self, size: int) -> VecColumns:
        return VecColumns(self, size)

    def view(self, vec: Any) -> Any:
        """A Vec of the solution's own kind, as a Vector. `entries.unwrap` is the way back."""
        return Nest(vec) if self._is_nest else vec

    def fits(self, vec: Any) -> bool:
        """Whether `view` can take it. A plain Vec beside a nested solution has to be copied."""
        if vec.getType() != "nest":
            return not self._is_nest
        return self._is_nest and shape_of(vec) == self.shape

    def dots(self, pairs: Iterable[Pair]) -> list[Any]:
        if not self.ranks.parallel:
            return [a.dot(b) for a, b in pairs]
        # PETSc's split reduction sums all products at once, and an exception's flag with them.
        flag, result = self._flag, np.zeros(1, DTYPE)
        entries.write(flag, self.ranks.held is not None)
        flag.dotBegin(flag)
        begun = []
        for a, b in pairs:
            _split_dot(a, b, capi.library.VecMDotBegin, PETSc.Vec.dotBegin)
            begun.append((a, b))
        handle = c_void_p(flag.handle)
        capi.check(capi.waiting.VecDotEnd(handle, handle, c_void_p(result.ctypes.data)))
        sums = [_split_dot(a, b, capi.library.VecMDotEnd, PETSc.Vec.dotEnd) for a, b in begun]
        if result[0]:
            self.ranks.raise_together()
        return sums

    def largest(self, vector: Vector) -> float:
        """Of the magnitudes of the entries."""
        return float(max(part.norm(PETSc.NormType.INFINITY) for part in _parts(vector)))

    def total(self, vector: Vector) -> float:
        """Of the magnitudes of the entries."""
        return float(sum(part.norm(PETSc.NormType.N1) for part in _parts(vector)))

    @functools.cached_property
    def _flag(self) -> Any:
        """It has an entry on each rank, since a rank may own no unknown."""
        comm = leaves(self.template)[0].getComm()
        self.vecs.append(PETSc.Vec().createMPI((1, self.ranks.size), comm=comm))
        return self.vecs[-1]

    def require(self, name: str, vectors: int, window: int = 0) -> None:
        memory.require(self, name, vectors, window)

    def destroy(self) -> None:
        # Left to Python, parallel objects would wait for PETSc's garbage collection.
        for vec in self.vecs:
            vec.destroy()


def _split_dot(a: Any, b: Vector, for_columns: Any, for_vecs: Any) -> Any:
    if type(a) is VecColumns:
        return a.dot(b, for_columns)
    return sum(filter(None, map(for_vecs, _parts(a), _parts(b))), 0.0)


def shape_of(vec: Any) -> list[tuple[str, bytes]]:
    """The type and the distribution of each leaf. All ranks agree on it."""
    return [(leaf.getType(), leaf.getOwnershipRanges().tobytes()) for leaf in leaves(vec)]
