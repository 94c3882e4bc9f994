"""The stable path: a QR factorization, for differences whose Gram matrix is too ill-conditioned."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._space.entries import Array
from .history import NO_FIT, Fit

_PASSES = 4  # a vector that has not come free of the columns by then lies in their span
_FREE = 0.03  # the cosine with that span, below which it has


class GramSchmidt:
    """The factor R of ΔR = QR, by inner products, and kept from one fit to the next.

    Q = ΔR·R⁻¹ is never stored. Each pass reads ΔR twice, makes one reduction, and gains the digits
    that the condition of ΔR leaves. The Gram matrix has done the work of the first pass.
    """

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.slots: list[int] = []  # of the columns of R, newest first
        self._columns: Array = np.zeros((0, 0), dtype)

    def remove(self, slot: int) -> None:
        self._columns = np.delete(self._columns, self.slots.index(slot), axis=1)
        self.slots.remove(slot)

    def factor(self, history: Any, slots: list[int], limit: float) -> tuple[list[int], Array]:
        """The independent ones of these slots, newest first, and R of [their ΔR | r]."""
        for slot in set(self.slots).difference(slots):
            self.remove(slot)
        self._columns = triangle(self._columns)
        if not self._extend(history, slots, limit):
            # An older column has to go. R cannot tell which, since it has lost its last digits.
            self.slots, self._columns = [], self._columns[:0, :0]
            for slot in slots:
                grown = self._append(history, slot)
                if (_growth(grown) < limit).all():
                    self.slots, self._columns = [*self.slots, slot], grown
        return list(self.slots), self._append(history, None)

    def _extend(self, history: Any, slots: list[int], limit: float) -> bool:
        """Add the columns that are new. Returns False if one makes the others dependent."""
        for slot in [slot for slot in reversed(slots) if slot not in self.slots]:
            grown, known = self._append(history, slot), [*self.slots, slot]
            self.slots = [each for each in slots if each in known]
            self._columns = triangle(grown[:, list(map(known.index, self.slots))])
            if not (_growth(self._columns) < limit).all():
                return False
        return True

    def _append(self, history: Any, slot: int | None) -> Array:
        """R with one more column: the difference in that slot, or else r."""
        gram, rest, factor, count = (
            history.fitter,
            history.space.spare,
            self._columns,
            len(self.slots),
        )
        if slot is None:
            length, cosines = history.norm, gram.right[self.slots] / (history.norm or 1.0)
        else:
            length, cosines = 1 / gram.scales[slot], gram.matrix[self.slots, slot]
            length = length if length < math.inf else history.space.norms(history.delta_r[slot])[0]
        grown = np.zeros((count + 1, count + 1), factor.dtype)
        grown[:count, :count] = factor
        if not (count and 0 < length < math.inf):
            grown[count, count] = length
            return grown
        unit = 2.0 ** -round(math.log2(length))  # it keeps products in range, and costs no digit
        lengths, weights = _lengths(factor), np.zeros(count, factor.dtype)
        inverse = np.linalg.inv(factor / lengths)
        along_q = inverse.conj().T @ np.nan_to_num(cosines * (length * unit), posinf=0, neginf=0)
        for _ in range(_PASSES):
            # The rest is formed anew, or it would keep the rounding errors of a poor first pass.
            weights += (inverse @ along_q) / lengths
            if slot is None:
                rest.axpby(unit, 0, history.r)
                history.delta_r.add_to(rest, -weights, self.slots)
            else:
                rest.set(0)
                history.delta_r.add_to(rest, np.append(-weights, unit), [*self.slots, slot])
            products, square = history.space.dots([(history.delta_r, rest), (rest, rest)])
            along_q = inverse.conj().T @ (products[self.slots].conj() / lengths)
            square, left = square.real, np.vdot(along_q, along_q).real
            rounding = history.space.eps / 2 * np.linalg.norm(weights * lengths)
            if left <= _FREE**2 * square or square < rounding**2:
                break
        grown[:, count] = *(factor @ weights + along_q), math.sqrt(max(square - left, 0.0))
        grown[:, count] /= unit
        return grown


def triangle(matrix: Array) -> Array:
    """The square factor R of a matrix with no fewer rows than columns."""
    factor: Any = np.linalg.qr(matrix, mode="r") if matrix.size else matrix[:0]
    return factor


def _lengths(factor: Array) -> Array:
    lengths = np.hypot.reduce(np.abs(factor), axis=0, initial=0)  # free of overflow, unlike norm()
    return np.where(lengths > 0, lengths, 1)


def _growth(factor: Array) -> Array:
    """By how much each column, scaled to unit length, raises the condition number."""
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
    """Solve the least-squares problem from the factor R of [ΔR | r]."""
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
