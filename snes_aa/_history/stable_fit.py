"""The stable path: a QR factorization, for differences whose Gram matrix is too ill-conditioned."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._space.entries import Array
from .._space.space import Space
from .history import NO_FIT, Fit, History

_PASSES = 4  # a vector that has not come free of the columns by then lies in their span


class GramSchmidt:
    """The factor R of ΔR = QR, by inner products, and kept from one fit to the next.

    Q = ΔR·R⁻¹ is never stored. Each pass reads ΔR twice, makes one reduction, and gains the digits
    that the condition of ΔR leaves. The Gram matrix has done the work of the first pass.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self.slots: list[int] = []  # of the columns of R, newest first
        self._columns: Array = np.zeros((0, 0), space.dtype)

    def remove(self, slot: int) -> None:
        self._columns = np.delete(self._columns, self.slots.index(slot), axis=1)
        self.slots.remove(slot)

    def factor(self, history: Any, slots: list[int], limit: float) -> tuple[list[int], Array]:
        """The independent ones of these slots, newest first, and R of [their ΔR | r]."""
        gram, space = history.fitter, self._space
        for slot in set(self.slots).difference(slots):
            self.remove(slot)
        factor = triangle(self._columns)
        for slot in [slot for slot in reversed(slots) if slot not in self.slots]:
            column, length = history.delta_r[slot], 1 / gram.scales[slot]
            length = length if length < math.inf else space.norms(column)[0]
            space.spare.set(0)
            history.delta_r.add_to(space.spare, np.ones(1), [slot])
            grown = self._append(history, factor, length, gram.matrix[self.slots, slot])
            known = [*self.slots, slot]
            order = [known.index(each) for each in slots if each in known]
            columns, factor = drop_dependent(triangle(grown[:, order]), limit, len(order))
            self.slots = [known[order[column]] for column in columns]
        self._columns = factor
        history.r.copy(space.spare)
        cosines = gram.right[self.slots] / (history.norm or 1.0)
        return list(self.slots), self._append(history, factor, history.norm, cosines)

    def _append(self, history: History[Any], factor: Array, length: float, cosines: Array) -> Array:
        """R with a last column for the spare vector, whose length and cosines with ΔR are given."""
        work, count = self._space.spare, len(factor)
        grown = np.zeros((count + 1, count + 1), factor.dtype)
        grown[:count, :count] = factor
        if not 0 < length < math.inf:
            return grown
        work.scale(1 / length)
        lengths = _lengths(factor)
        inverse = np.linalg.inv(factor / lengths)
        along_q, square, left = inverse.conj().T @ np.nan_to_num(cosines, posinf=0, neginf=0), 1, 0
        for _ in range(_PASSES if count else 0):
            grown[:count, count] += along_q
            history.delta_r.add_to(work, -(inverse @ along_q) / lengths, self.slots)
            products, square = self._space.dots([(history.delta_r, work), (work, work)])
            along_q = inverse.conj().T @ (products[self.slots].conj() / lengths)
            square, left = square.real, np.vdot(along_q, along_q).real
            if 2 * left <= square:
                break
        grown[:count, count] += along_q
        grown[count, count] = math.sqrt(max(square - left, 0.0))
        grown[:, count] *= length
        return grown


def triangle(matrix: Array) -> Array:
    """The square factor R of a matrix with no fewer rows than columns."""
    return np.linalg.qr(matrix, mode="r") if matrix.size else matrix[:0]


def _lengths(factor: Array) -> Array:
    lengths = np.hypot.reduce(np.abs(factor), axis=0, initial=0)  # free of overflow, unlike norm()
    return np.where(lengths > 0, lengths, 1)


def _growth(factor: Array) -> Array:
    """For each column, scaled to unit length: by how much it raises the condition number."""
    square, eps = factor / _lengths(factor), np.finfo(factor.dtype).eps
    tiny = np.flatnonzero(np.abs(square.diagonal()) < eps)
    square[tiny, tiny] = eps
    return np.linalg.norm(np.linalg.inv(square), axis=0)


def drop_dependent(factor: Array, limit: float, count: int) -> tuple[list[int], Array]:
    """Leave out those of the first `count` columns that take the condition past `limit`.

    Each is judged given the columns before it. Returns those kept, and the new factor.
    """
    kept = list(range(count))
    while len(dependent := np.flatnonzero(~(_growth(factor[: len(kept), : len(kept)]) < limit))):
        del kept[dependent[0]]
        factor = triangle(np.delete(factor, dependent[0], axis=1))
    return kept, factor


def solve_triangle(slots: list[int], factor: Array) -> Fit:
    """From the factor R of [ΔR | r]."""
    if not slots:
        return NO_FIT
    lengths = _lengths(factor)
    unit = factor / lengths
    solution = np.linalg.solve(unit[:-1, :-1], np.column_stack((unit[:-1, -1], np.eye(len(slots)))))
    gamma, condition = (
        solution[:, 0] * (lengths[-1] / lengths[:-1]),
        np.linalg.norm(solution[:, 1:]),
    )
    return Fit(slots, gamma, len(slots), float(abs(unit[-1, -1])), float(condition))
