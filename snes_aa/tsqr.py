"""The triangular factor of a tall, distributed matrix, without forming its Gram matrix."""

from __future__ import annotations

from typing import Any

import numpy as np

from .least_squares import triangle
from .space import DTYPE, Array, Space

_PANEL = 1024  # rows; LAPACK reads a panel once per column, so it has to stay in cache


def factor(space: Space, buffer: Array, rows: list[int], last: Array) -> Array:
    """R of the matrix whose columns are buffer[rows] and then `last`; the same on every rank."""
    width = len(rows) + 1
    height = max(_PANEL, 4 * width)
    stack = np.zeros((width, width + min(height, space.size)), DTYPE)  # transposed: [Rᵀ | panelᵀ]
    for start in range(0, space.size, height):
        panel = slice(start, start + height)
        end = width + len(last[panel])
        stack[:-1, width:end] = buffer[rows, panel]
        stack[-1, width:end] = last[panel]
        stack[:, :width] = triangle(stack[:, :end].T).T
    local = stack[:, :width].T
    if not space.ranks.parallel:
        return local
    combine: Any = triangle
    result: Array = space.comm.allreduce(local, op=combine)
    return result
