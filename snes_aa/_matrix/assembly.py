"""Fills a pattern with coloured differences, and checks the result against F.

PETSc's `MatFDColoring` would choose steps of its own, ignore the bounds and go uncounted.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from .._space.entries import Array
from .differences import EPS, LONG, SHORT, Differences, Unusable
from .pattern import Pattern

_MISMATCH = 0.1  # along a random direction, beyond which the entries are not those of F
_ZERO = 1e2 * EPS / SHORT  # of a sum's terms; differences are no more exact than this


class Entries(NamedTuple):
    """This rank's rows of W·J in compressed form, for a diagonal W that gives them one size.

    No algebraic multigrid converges on rows of many sizes, or of both signs.
    """

    starts: Array
    columns: Array
    values: Array
    weights: Array  # W
    has_diagonal: bool  # in every row, on every rank
    free_fields: list[int]  # those to which a constant can be added without changing F


def assemble(differences: Differences, pattern: Pattern, length: float) -> Entries | None:
    """With steps of this relative length. None if the entries do not explain F."""
    rows = _Rows(differences.x, pattern)
    steps, direction = differences.steps(length), differences.steps(length, uneven=True)
    responses = np.empty((pattern.shape.colours, steps.size), PETSc.ScalarType)
    for colour, response in enumerate(responses):
        response[:] = differences.response(np.where(pattern.colours == colour, steps, 0))
    changes = responses[rows.by_column(pattern.colours).astype(np.intp), rows.by_entry]
    del responses
    values = changes * rows.by_column(np.divide(1, steps, out=0 * steps, where=steps != 0))

    sizes = rows.sums(abs(changes))
    sizes[sizes == 0] = np.inf
    observed = differences.response(direction)
    error = rows.sums(values * rows.by_column(direction)) - observed
    if not differences.norm(error / sizes) < _MISMATCH * differences.norm(observed / sizes):
        return None
    return _scaled(differences, rows, values, _free_fields(differences, rows, values, observed))


def _scaled(differences: Differences, rows: _Rows, values: Array, free: list[int]) -> Entries:
    """An entry that a bound holds, or whose row is empty, gets a row of the identity."""
    diagonal, sizes = values[rows.is_diagonal], rows.sums(abs(values))
    is_zero = abs(diagonal) <= _ZERO * sizes
    weights = 1 / np.where(is_zero, np.where(sizes > 0, sizes, 1), diagonal)
    values *= weights[rows.by_entry]
    held = differences.held() | (sizes == 0)
    if differences.sum(held):
        values[held[rows.by_entry] | (rows.by_column(held) != 0)] = 0
        values[rows.is_diagonal & held[rows.by_entry]] = 1
    kept = (values != 0) | rows.is_diagonal  # many a DM declares more than F uses
    starts = np.append(0, np.cumsum(kept))[rows.starts].astype(PETSc.IntType)
    has_diagonal = not differences.sum(is_zero & ~held)
    return Entries(starts, rows.columns[kept], values[kept], weights, has_diagonal, free)


def _free_fields(
    differences: Differences, rows: _Rows, values: Array, observed: Array
) -> list[int]:
    """Where the root is not unique, plain steps keep each field's mean, and so must those with M.

    A constant is easily taken out of a step. With any other null space M is refused.
    """
    free, conserved = [], []
    for field in range(differences.fields):
        own = differences.labels == field
        terms = values if differences.fields == 1 else values * rows.by_column(own)
        sizes = rows.sums(abs(terms))
        seems_free = not differences.sum(abs(rows.sums(terms)) > _ZERO * sizes)
        total = abs(differences.sum(observed[own]))
        if not (seems_free or total < _ZERO * differences.norm(observed[own])):
            continue
        # Only a long shift of the whole field tells a small mass term from none.
        size = differences.field_sizes[field]
        response = differences.response(differences.inside(LONG * size * own))
        rounding = 1e2 * EPS * size * differences.norm(sizes)
        if differences.norm(response) <= rounding:
            free.append(field)
        elif abs(differences.sum(response[own])) <= rounding:
            conserved.append(field)
    if len(conserved) > len(free):
        raise Unusable("the Jacobian is singular")
    return free


class _Rows:
    """Goes between arrays with a value for each row, and those with one for each entry."""

    def __init__(self, x: PETSc.Vec, pattern: Pattern) -> None:
        self.starts, self.columns = pattern.starts, pattern.columns
        self._comm, ranges = x.getComm().tompi4py(), x.getOwnershipRanges()
        first, end = x.getOwnershipRange()
        self.by_entry = np.repeat(np.arange(end - first), np.diff(pattern.starts))
        self._local = (pattern.columns - first).astype(np.intp)
        self.is_diagonal = self._local == self.by_entry
        is_ghost = (self._local < 0) | (self._local >= end - first)
        ghosts, places = np.unique(pattern.columns[is_ghost], return_inverse=True)
        self._local[is_ghost] = end - first + places
        wanted = np.split(ghosts, np.searchsorted(ghosts, ranges[1:-1]))
        self._asked_for: list[Any] = [part - first for part in self._comm.alltoall(wanted)]

    def by_column(self, values: Array) -> Array:
        """For each entry the value of its column, which another rank may own."""
        ghosts = self._comm.alltoall([values[indices] for indices in self._asked_for])
        return np.concatenate([values, *ghosts])[self._local]

    def sums(self, entries: Array) -> Array:
        return np.add.reduceat(entries, self.starts[:-1]) if entries.size else entries.copy()
