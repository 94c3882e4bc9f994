"""The layout of the unknowns: storage, cache-sized passes and global reductions."""

from __future__ import annotations

import math
from typing import Any, Callable, NamedTuple

import numpy as np

from .ranks import Ranks

Array = np.ndarray[Any, Any]

BLOCK = 2**17  # entries; a few such blocks stay in cache from one NumPy call to the next
_LINE = 64  # bytes in a cache line


class _Untimed:
    def begin(self) -> None: ...

    def end(self) -> None: ...


class Events(NamedTuple):
    """The phases that a driver may time."""

    history: Any = _Untimed()
    least_squares: Any = _Untimed()
    qr: Any = _Untimed()
    update: Any = _Untimed()
    damping: Any = _Untimed()


class Layout:
    """Vectors laid out like the solution. Kernels see each rank's own entries as arrays."""

    events = Events()

    def __init__(self, ranks: Ranks, size: int, global_size: int, dtype: np.dtype[Any]) -> None:
        self.ranks, self.size, self.global_size, self.dtype = ranks, size, global_size, dtype
        self.is_complex = dtype.kind == "c"
        self.eps = float(np.finfo(dtype).eps)
        # Sums of squares between these limits have neither overflowed nor lost digits to underflow.
        self.smallest_square = float(np.finfo(dtype).tiny) / self.eps**2
        self.largest_square = float(np.finfo(dtype).max) * self.eps
        # aᴴb. The method costs half as much to call as the function, which shows on small problems.
        self.dot: Callable[[Array, Array], Any] = np.vdot if self.is_complex else np.ndarray.dot
        # ndarray.dot is the quicker call, but would copy a block that is not contiguous.
        self.product: Any = np.ndarray.dot if size <= BLOCK else np.matmul
        self._blocks = [slice(start, start + BLOCK) for start in range(0, size, BLOCK)]
        self._scratch = np.empty(min(size, BLOCK), dtype)
        self.spare = self.allocate(1)[0]  # holds nothing from one step to the next

    def allocate(self, rows: int, dtype: np.dtype[Any] | None = None) -> Array:
        """One buffer of `rows` vectors, aligned to cache lines."""
        dtype = self.dtype if dtype is None else dtype
        # An odd number of lines per row keeps long rows from competing for the same cache sets.
        line = _LINE // dtype.itemsize
        stride = self.size if self.size <= BLOCK else (-(-self.size // line) | 1) * line
        buffer = np.empty(rows * stride + line, dtype)
        start = -buffer.__array_interface__["data"][0] % _LINE // dtype.itemsize
        return buffer[start : start + rows * stride].reshape(rows, stride)[:, : self.size]

    def axpy(self, y: Array, factor: complex, x: Array) -> None:
        """y += factor·x."""
        self.add_combination(np.array([factor]), x[None], y, y)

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

    def norms(self, *arrays: Array) -> list[float]:
        squares = [self.dot(array, array).real for array in arrays]
        if self.ranks.parallel:
            squares = self.ranks.sum(np.array(squares)).tolist()
        return list(map(self.root, squares, arrays))

    def root(self, square: float, array: Array) -> float:
        """‖array‖ from its reduced square; measured anew if that is out of range."""
        if self.smallest_square < square < self.largest_square:
            return math.sqrt(square)
        if square != square:
            return math.nan
        # Powers of two are exact, and these bring any finite sum of squares into range.
        factor = 2.0 ** (np.finfo(self.dtype).maxexp * (-3 if square > 1 else 3) // 5)

        def scaled_square(scratch: Array, block: Array) -> Array:
            np.multiply(block, factor, out=scratch)
            return np.array([self.dot(scratch, scratch).real])

        return math.sqrt(self.reduce(scaled_square, array)[0]) / factor


def subtract_multiple(a: Array, factor: float, b: Array, out: Array, scratch: Array) -> None:
    """out = a − factor·b, on one block."""
    if factor == 0:
        out[:] = a
    elif factor == -1:
        np.add(a, b, out)
    else:
        np.subtract(a, b if factor == 1 else np.multiply(b, factor, scratch), out)
