"""The pattern of a stencil that nothing describes: the diagonals that a few columns show."""

from __future__ import annotations

import itertools
import math

import numpy as np
from petsc4py import PETSc

from .._space.entries import Array
from .differences import LONG, Differences
from .pattern import Pattern, Shape

_MOST_DIAGONALS = 128  # a box of 27 points with three fields has 99
_MOST_ROUNDS, _AGREEING_ROUNDS = 8, 2
_FAINT = 1e-3  # of a column's largest entry; a dense column's fainter ones are left to the method
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, and meet no grid's edge by design


def from_probes(differences: Differences) -> Pattern | None:
    """None as soon as the columns are dense, or if they go on disagreeing."""
    offsets = _offsets(differences)
    if offsets is None:
        return None
    size = differences.x.getSize()
    count = next(p for p in itertools.count(len(offsets)) if len(set(offsets % p)) == len(offsets))
    rows = np.arange(differences.first, differences.end)
    columns = rows[:, None] + offsets
    exists = (columns >= 0) & (columns < size)
    starts = np.append(0, np.cumsum(exists.sum(axis=1)))
    starts, columns = starts.astype(PETSc.IntType), columns[exists].astype(PETSc.IntType)
    shape = Shape(count, len(offsets), _dimension(offsets, size, differences.x.getBlockSize()))
    return Pattern("probes of F", starts, columns, rows % count, shape)


def _offsets(differences: Differences) -> Array | None:
    """Of the diagonals. Each comes with its mirror image, since an upwind stencil may turn."""
    size, block = differences.x.getSize(), differences.x.getBlockSize()
    steps, found, agreeing = differences.steps(LONG), {0}, 0

    def probe(point: int) -> bool:
        for column in range(point * block, (point + 1) * block):
            rows = _rows_of(column, steps, differences)
            found.update(sign * (column - row) for row in rows for sign in (1, -1))
            if len(found) > _MOST_DIAGONALS:
                return False
        return True

    for round_ in range(1, _MOST_ROUNDS + 1):
        known = len(found)
        if not probe(int(round_ * _GOLDEN % 1 * size / block)):
            return None
        agreeing = agreeing + 1 if len(found) == known else 0
        if agreeing == _AGREEING_ROUNDS:
            break
    else:
        return None
    inner = max(found)
    if not (probe(0) and probe(size // block - 1)):  # the ends show whether the grid is periodic
        return None
    if max(found) > max(inner, size // 2):
        found.update([offset - int(math.copysign(size, offset)) for offset in found if offset])
    return np.array(sorted(found))


def _rows_of(column: int, steps: Array, differences: Differences) -> list[int]:
    """Those that depend on it, and no more than it takes to show that they are too many."""
    rows = np.arange(differences.first, differences.end)
    response = np.nan_to_num(abs(differences.response(np.where(rows == column, steps, 0))))
    is_dense = differences.sum(response > 0) > _MOST_DIAGONALS / 2
    shown = rows[response > (_FAINT * differences.max(response) if is_dense else 0)]
    return differences.comm.allreduce(shown[: _MOST_DIAGONALS + 1].tolist())


def _dimension(offsets: Array, size: int, block: int) -> int:
    """The neighbours along each further axis are several times as far away as those before."""
    distances = offsets[(offsets >= block) & (offsets < size / 3)]
    return 1 + int(np.count_nonzero(distances[1:] > 3 * distances[:-1]))
