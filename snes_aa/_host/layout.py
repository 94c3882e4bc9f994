"""The layout of the unknowns: storage, cache-sized passes and global reductions."""

from __future__ import annotations

import functools
import math
from typing import Any, Callable

import numpy as np
import numpy.random  # now, since NumPy 2 would load it inside a solve
from petsc4py import PETSc

from .ranks import Ranks

Array = np.ndarray[Any, Any]

DTYPE = np.dtype(PETSc.ScalarType)
IS_COMPLEX = DTYPE.kind == "c"
EPS = float(np.finfo(DTYPE).eps)

# Sums of squares between these limits have neither overflowed nor lost digits to underflow.
SMALLEST_SQUARE = float(np.finfo(DTYPE).tiny) / EPS**2
LARGEST_SQUARE = float(np.finfo(DTYPE).max) * EPS

BLOCK = 2**17  # entries; a few such blocks stay in cache from one NumPy call to the next
_LINE = 64  # bytes in a cache line

# aᴴb. The method costs half as much to call as the function, which shows on small problems.
dot: Callable[[Array, Array], Any] = np.vdot if IS_COMPLEX else np.ndarray.dot


class Entries:
    """A Vec's array, kept: to ask for it costs as much as a pass over a thousand entries."""

    def __init__(self, vec: PETSc.Vec) -> None:
        self._vec = vec
        self._array = vec.array if vec.getType() in ("seq", "mpi") else None  # others copy

    def read(self) -> Array:
        return self._vec.array_r if self._array is None else self._array

    def write(self) -> Array:
        self._vec.stateIncrease()
        return self._vec.array if self._array is None else self._array


class Layout:
    """Vectors laid out like the solution. Kernels see each rank's own entries as arrays."""

    def __init__(self, template: PETSc.Vec) -> None:
        self.ranks = Ranks(template.getComm())
        self.comm = self.ranks.comm
        self.size = template.getLocalSize()
        self.global_size = template.getSize()
        self.first = template.getOwnershipRange()[0]  # the global index of this rank's first entry
        # ndarray.dot is the quicker call, but would copy a block that is not contiguous.
        self.product: Any = np.ndarray.dot if self.size <= BLOCK else np.matmul
        self._blocks = [slice(start, start + BLOCK) for start in range(0, self.size, BLOCK)]
        self._scratch = np.empty(min(self.size, BLOCK), DTYPE)
        self.template = template
        self.vecs: list[PETSc.Vec] = []  # made here, and destroyed together
        self.spare = self.allocate(1)[0]  # holds nothing from one step to the next

    @functools.cached_property
    def random_signs(self) -> Array:
        """Two rows of numbers between ½ and 1 in size, the same in every run."""
        values = np.random.default_rng(self.comm.rank).uniform(-0.5, 0.5, (2, self.size))
        return (values + np.copysign(0.5, values)).astype(np.float32)

    def allocate(self, rows: int, dtype: np.dtype[Any] = DTYPE) -> Array:
        """One buffer of `rows` vectors, aligned to cache lines."""
        # An odd number of lines per row keeps long rows from competing for the same cache sets.
        line = _LINE // dtype.itemsize
        stride = self.size if self.size <= BLOCK else (-(-self.size // line) | 1) * line
        buffer = np.empty(rows * stride + line, dtype)
        start = -buffer.__array_interface__["data"][0] % _LINE // dtype.itemsize
        return buffer[start : start + rows * stride].reshape(rows, stride)[:, : self.size]

    def as_vec(self, row: Array) -> PETSc.Vec:
        """A Vec over this very memory, for operations entry by entry."""
        vec: Any = PETSc.Vec()
        self.vecs.append(vec.createWithArray(row, comm=PETSc.COMM_SELF))
        return self.vecs[-1]

    def new_vec(self) -> PETSc.Vec:
        """A Vec of the solution's own kind, which callbacks can take."""
        self.vecs.append(self.template.duplicate())
        return self.vecs[-1]

    def destroy(self) -> None:
        # Left to Python, parallel objects would wait for PETSc's garbage collection.
        for vec in self.vecs:
            vec.destroy()

    def sweep(self, kernel: Callable[..., Any], *arrays: Array) -> Any:
        """Call kernel(scratch, *arrays) block by block, and add up what it returns."""
        if self.size <= BLOCK:
            return kernel(self._scratch, *arrays)
        total = 0
        for block in self._blocks:
            parts = [array[..., block] for array in arrays]
            result = kernel(self._scratch[: parts[0].shape[-1]], *parts)
            if result is not None:
                total = total + result
        return total

    def combine(self, weights: Array, rows: Array, out: Array) -> None:
        """out = Σ weights[j]·rows[j]."""
        if self.size <= BLOCK:
            weights.dot(rows, out)
        else:  # BLAS passes over `out` once for every few rows, so keep that in cache
            for block in self._blocks:
                np.matmul(weights, rows[:, block], out[block])

    def add_combination(self, weights: Array, rows: Array, start: Array, out: Array) -> None:
        """out = start + Σ weights[j]·rows[j]."""
        weights = weights.astype(rows.dtype, copy=False)

        def block(scratch: Array, rows: Array, start: Array, out: Array) -> None:
            scratch = scratch.view(rows.dtype)[: len(out)]
            if len(weights) > 1:
                np.add(start, self.product(weights, rows, scratch), out)
            elif len(weights) == 1:  # NumPy would not hand this shape to BLAS
                np.add(start, np.multiply(rows[0], weights[0], scratch), out)
            else:
                out[:] = start

        self.sweep(block, rows, start, out)

    def reduce(self, kernel: Callable[..., Array], *arrays: Array) -> Array:
        """A sweep, summed over all ranks in one reduction."""
        return self.ranks.sum(self.sweep(kernel, *arrays))

    def whole(self, part: Array) -> Array:
        """A copy of all entries, on every rank. For small systems."""
        whole = np.zeros(self.global_size, part.dtype)
        whole[self.first : self.first + self.size] = part
        return self.ranks.sum(whole)

    def norms(self, *arrays: Array) -> list[float]:
        squares = self.ranks.sum(np.array([dot(array, array).real for array in arrays]))
        return [self.root(square, array) for square, array in zip(squares.tolist(), arrays)]

    def root(self, square: float, array: Array | PETSc.Vec) -> float:
        """‖array‖ from its reduced square; measured anew if that is out of range."""
        if SMALLEST_SQUARE < square < LARGEST_SQUARE:
            return math.sqrt(square)
        if square != square:
            return math.nan
        if isinstance(array, PETSc.Vec):
            array = array.array_r
        # Powers of two are exact, and these bring any finite sum of squares into range.
        factor = 2.0 ** (np.finfo(DTYPE).maxexp * (-3 if square > 1 else 3) // 5)

        def scaled_square(scratch: Array, block: Array) -> Array:
            np.multiply(block, factor, out=scratch)
            return np.array([dot(scratch, scratch).real])

        return math.sqrt(self.reduce(scaled_square, array)[0]) / factor


def subtract_multiple(a: Array, factor: float, b: Array, out: Array, scratch: Array) -> None:
    """out = a − factor·b, on one block."""
    if factor == 0:
        out[:] = a
    elif factor == -1:
        np.add(a, b, out)
    else:
        np.subtract(a, b if factor == 1 else np.multiply(b, factor, scratch), out)
