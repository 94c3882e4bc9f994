"""The triangular factor R of the tall, distributed matrix [ΔR | r], with no Gram matrix formed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .layout import Array, Layout

_PANEL = 1024  # rows; LAPACK reads a panel once per column, so it has to stay in cache
_CACHED = 2**16  # entries of ΔR that are read twice in a row
_PASSES = 4


def triangle(*stacked: Array) -> Array:
    """The square factor R of the QR factorization of these matrices, one above the other."""
    matrix = np.vstack(stacked) if len(stacked) > 1 else stacked[0]
    rows, columns = matrix.shape
    if rows < columns:
        matrix = np.vstack((matrix, np.zeros((columns - rows, columns), matrix.dtype)))
    factor: Any = np.linalg.qr(matrix, mode="r")
    return factor


def solve_triangle(factor: Array, limit: float) -> tuple[list[int], Array, float, float]:
    """Solve from the factor R of [ΔR | r], with ΔR's newest column first.

    A column is left out if, given the newer ones, it takes the condition past `limit`.
    Returns the columns kept, their γ, the gain and a condition estimate.
    """
    lengths = np.hypot.reduce(np.abs(factor), axis=0)  # free of overflow, unlike norm()
    factor = factor / np.where(lengths > 0, lengths, 1)
    kept, eps = list(range(len(factor) - 1)), np.finfo(factor.dtype).eps
    while kept:
        square = factor[:-1, :-1].copy()
        tiny = np.flatnonzero(np.abs(square.diagonal()) < eps)
        square[tiny, tiny] = eps
        growth = np.linalg.norm(np.linalg.inv(square), axis=0)
        dependent = np.flatnonzero(~(growth < limit))
        if not len(dependent):
            gamma = np.linalg.solve(square, factor[:-1, -1]) * (lengths[-1] / lengths[kept])
            return kept, gamma, float(abs(factor[-1, -1])), float(np.linalg.norm(growth))
        del kept[dependent[0]]
        factor = triangle(np.delete(factor, dependent[0], axis=1))
    return kept, np.zeros(0, factor.dtype), 1.0, 1.0


def factor(layout: Layout, buffer: Array, rows: list[int], r: Array) -> Array:
    """R of [buffer[rows] | r], by Householder QR on each rank and a tree across them (TSQR)."""
    width = len(rows) + 1
    height = max(_PANEL, 4 * width)
    stack = np.zeros((width, width + min(height, layout.size)), layout.dtype)  # [Rᵀ | panelᵀ]
    for start in range(0, layout.size, height):
        panel = slice(start, start + height)
        end = width + len(r[panel])
        stack[:-1, width:end] = buffer[rows, panel]
        stack[-1, width:end] = r[panel]
        stack[:, :width] = triangle(stack[:, :end].T).T
    local = stack[:, :width].T
    if not layout.ranks.parallel:
        return local
    combine: Any = triangle
    result: Array = layout.ranks.comm.allreduce(local, op=combine)
    return result


def update(
    layout: Layout, buffer: Array, rows: list[int], r: Array, earlier: Array, products: Array
) -> Array | None:
    """The same R, for a fraction of the work, from that of the step before. None if that fails.

    With a = buffer[rows[0]] and A = buffer[rows[1:]], `earlier` is R of [A | r − a] and
    `products` is Aᴴa. This is Gram–Schmidt with reorthogonalization against Q = AR⁻¹, which
    is never stored. Each pass reads A once, makes one reduction, and gains the digits that
    A's condition leaves.
    """
    k = len(rows) - 1
    old, along_old = earlier[:k, :k], earlier[:k, k]
    lengths = np.linalg.norm(old, axis=0)
    inverse = np.linalg.inv(old / lengths) / lengths[:, None]
    x = inverse @ (inverse.conj().T @ products)
    weights = np.zeros(len(buffer), layout.dtype)
    weights[rows[0]] = 1
    for _ in range(_PASSES):
        weights[rows[1:]] = -x
        sums = layout.ranks.sum(_remainder(layout, buffer, weights, r))  # w = a − Ax
        left_in_q = inverse.conj().T @ sums[2:][rows[1:]]
        square, left = sums[0].real, layout.dot(left_in_q, left_in_q).real
        if 2 * left < square:
            break
        x += inverse @ left_in_q
    else:
        return None

    a_in_q = old @ x + left_in_q
    r_in_q = along_old + a_in_q
    length = math.sqrt(square - left)
    r_along_w = (sums[1] - layout.dot(left_in_q, r_in_q)) / length
    # What remains of r, for the gain: r − a has earlier[k, k] outside A, and a has `length`.
    outside = abs(earlier[k, k]) ** 2 - abs(r_along_w - length) ** 2
    new = np.zeros((k + 2, k + 2), layout.dtype)
    new[:k, 1:-1] = old
    new[: k + 1, 0] = *a_in_q, length
    new[:, -1] = *r_in_q, r_along_w, math.sqrt(max(outside, 0.0))
    return triangle(new)


def _remainder(layout: Layout, buffer: Array, weights: Array, r: Array) -> Array:
    """This rank's [wᴴw, wᴴr, bufferᴴw], for w = Σ weights[j]·buffer[j]."""
    sums = np.zeros(2 + len(buffer), layout.dtype)
    height = max(_PANEL, _CACHED // len(buffer))
    for start in range(0, layout.size, height):
        panel = buffer[:, start : start + height]
        w = weights @ panel
        sums[0] += layout.dot(w, w)
        sums[1] += layout.dot(w, r[start : start + height])
        sums[2:] += (panel @ w.conj()).conj()
    return sums
