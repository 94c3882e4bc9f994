"""The paper's fit, γ = argmin ‖r − ΔR γ‖, by normal equations that are kept up to date."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Callable, NamedTuple

import numpy as np

from .._space.entries import Array
from .._space.space import Pair, Space, Vector
from .history import NO_FIT, Fit, History
from .stable_fit import GramSchmidt, drop_dependent, solve_triangle, triangle

# np.linalg.solve spends more time on checks than on a small system. The kernel behind it is
# private, so fall back if it goes. It answers a singular matrix with NaN, not an exception.
solve: Callable[..., Any] = getattr(
    getattr(np.linalg, "_umath_linalg", None), "solve", np.linalg.solve
)


class _Precision(NamedTuple):
    dependent_at: float  # a condition number
    # The running ΔRᴴr carries rounding errors the size of the largest r since it was computed.
    refresh_after_fall: float
    # Adding differences that nearly cancel magnifies the rounding errors of their products.
    recompute_at_error: float


_DOUBLE = _Precision(math.inf, 1e3, 1e3)
_SINGLE = _Precision(1e3, 10.0, 30.0)  # inner products have about six digits
_SINGLE_RANGE = 1e24  # of the first ‖r‖, either side of 1; it leaves room to converge in


def solvable_condition(eps: float) -> float:
    """Up to this condition number of ΔR, normal equations keep about half of the digits of γ."""
    return 3 * eps**-0.25


def resolvable_condition(eps: float) -> float:
    """Up to this one, the Gram matrix can still tell which columns take ΔR past it."""
    return 4 * solvable_condition(eps)


class Gram:
    """ΔRᴴΔR and ΔRᴴr, by slot, with ΔR's columns scaled to unit length.

    An empty slot has a row of the identity and no right-hand side, so its γ is 0.
    """

    def __init__(self, space: Space, size: int) -> None:
        self._space, self._precision = space, _SINGLE if space.is_single else _DOUBLE
        self._solvable = min(self._precision.dependent_at, solvable_condition(space.eps))
        self._matrix, self._scales = np.eye(size, dtype=space.dtype), np.zeros(size)
        self._errors = [1.0] * size  # of each column's products, in units of rounding
        # One solve with [ΔRᴴr | I] gives γ, and the inverse for a condition estimate.
        self._sides = np.eye(size, size + 1, 1, dtype=space.dtype)
        self._peak = 0.0  # the largest ‖r‖ since ΔRᴴr was computed afresh
        self._stable = GramSchmidt(space.dtype)
        self._resize(0)

    def _resize(self, used: int) -> None:
        # `scales` holds 1/‖Δr‖: NaN if that is out of range, and 0 for a dependent column.
        self.matrix, self.scales = self._matrix[:used, :used], self._scales[:used]
        self.sides = self._sides[:used, : used + 1]
        self.right = self.sides[:, 0]

    def measure(self, history: Window, r: Vector, riders: Sequence[Pair]) -> list[Any]:
        if history.written != len(self.scales):
            self._resize(history.written)
        pairs, slot, columns = list(riders), history.trial, history.delta_r
        if slot is not None:
            pairs += (columns, columns[slot]), (r, columns[slot])
        has_fallen = self._peak > self._precision.refresh_after_fall * history.norm
        if history.written and (has_fallen or slot is None):
            pairs.append((columns, r))
        sums = self._space.dots(pairs)
        self._measured = sums[len(riders) :]
        return sums[: len(riders)]

    def insert(self, history: Window) -> None:
        right, slot = self._measured, history.trial
        if slot is None and self._space.is_single:
            _require_range(history.norm)
        if slot is not None:
            products, along_r, *right = right
            self.newest_square = products.item(slot).real  # ‖Δr‖²
            self._set_column(slot, products.conj(), along_r)
        if right:
            self.right[:] = right[0].conj() * self.scales
        if right or history.norm > self._peak or not history.slots:
            self._peak = history.norm

    def _set_column(self, slot: int, products: Array, along_r: complex) -> None:
        """Take a column c = r − r_previous, from products = ΔRᴴc and along_r = cᴴr."""
        space, square = self._space, products.item(slot).real
        # NaN sends every fit with this column to the stable path, which needs no squares.
        scale = square**-0.5 if space.smallest_square < square < space.largest_square else math.nan
        self.scales[slot] = scale
        products = products * self.scales
        # ΔRᴴr = ΔRᴴr_previous + ΔRᴴc saves a pass over ΔR. Updating the matrix from the
        # right-hand side would save the same, but loses digits whenever ‖c‖ ≪ ‖r‖.
        self.right += products
        self.right[slot] = along_r * scale
        self._errors[slot] = 1
        products *= scale
        self.matrix[:, slot], self.matrix[slot] = products, products.conj()
        if slot in self._stable.slots:
            self._stable.remove(slot)

    def remove(self, slot: int) -> None:
        self.matrix[:, slot] = self.matrix[slot] = self.scales[slot] = self.right[slot] = 0
        self.matrix[slot, slot] = 1

    def add(self, history: Window, slot: int, factor: complex, other: int) -> None:
        """Follow column[slot] += factor·column[other]: by linearity, unless that loses digits."""
        matrix, scales, right, errors = self.matrix, self.scales, self.right, self._errors
        if slot in self._stable.slots:
            self._stable.remove(slot)
        ratio = factor * scales.item(slot) / scales.item(other)
        added = abs(ratio) ** 2
        square = 1 + added + 2 * (ratio * matrix.item(slot, other)).real
        errors[slot] = (errors[slot] + added * errors[other]) / square if square > 0 else math.inf
        if not errors[slot] < self._precision.recompute_at_error:
            columns = history.delta_r
            products, with_r = self._space.dots([(columns, columns[slot]), (columns, history.r)])
            self._set_column(slot, products.conj(), 0)
            right[:] = with_r.conj() * scales
            return
        shrink = square**-0.5
        scales[slot] = shrink * scales.item(slot)
        right[slot] = shrink * (right.item(slot) + ratio.conjugate() * right.item(other))
        cosines = shrink * matrix[:, slot] + (shrink * ratio) * matrix[:, other]
        cosines[slot] = 1
        matrix[:, slot], matrix[slot] = cosines, cosines.conj()

    def fit(self, history: Window, newest: int, limit: float = math.inf) -> Fit:
        """Fit the `newest` differences, without any that take the condition past `limit`."""
        if not (newest and history.slots):
            return NO_FIT
        events = self._space.events
        events.least_squares.begin()
        fit = self._solve(history, newest)
        if fit is None:
            events.qr.begin()
            fit = self._solve_stably(history, newest, limit)
            events.qr.end()
        events.least_squares.end()
        return fit

    def _solve(self, history: Window, newest: int) -> Fit | None:
        """Solve the normal equations. Returns None if that is unsafe."""
        square = history.norm * history.norm
        if not self._space.smallest_square < square < self._space.largest_square:
            return None
        slots: Sequence[int]
        if newest >= len(history.slots):
            slots, newest = range(len(self.scales)), len(history.slots)
            matrix, sides, right, scales = self.matrix, self.sides, self.right, self.scales
        else:
            slots = history.slots[-newest:]
            matrix = self.matrix[np.ix_(slots, slots)]
            right, scales = self.right[slots], self.scales[slots]
            sides = np.column_stack((right, np.eye(newest)))
        if len(right) == 1:
            unit_gamma, condition = right, 1.0
        else:
            try:
                solution = solve(matrix, sides)
            except np.linalg.LinAlgError:
                return None
            unit_gamma = solution[:, 0]
            # The trace of the inverse is within a factor of the window of its largest eigenvalue.
            condition = math.sqrt(sum(map(abs, solution.diagonal(1).tolist())))
        explained = float(right.conj().dot(unit_gamma).real) / square
        if not (condition < self._solvable and explained < 2):  # also false for NaN
            return None
        return Fit(
            slots, unit_gamma * scales, newest, math.sqrt(max(0.0, 1 - explained)), condition
        )

    def _solve_stably(self, history: Window, newest: int, limit: float) -> Fit:
        """Solve by the triangular factor R of [ΔR | r], with the newest difference first."""
        eps = self._space.eps
        # Beyond this condition, a column is dependent on the others to working precision.
        limit = min(limit, 1 / (64 * eps), self._precision.dependent_at)
        slots = [slot for slot in history.slots[: -newest - 1 : -1] if self.scales[slot] != 0]
        factor = self._factor(slots, history.norm) if limit <= resolvable_condition(eps) else None
        if factor is None:
            kept, factor = self._stable.factor(history, slots, limit)
        else:
            columns, factor = drop_dependent(factor, limit, len(slots))
            kept = [slots[column] for column in columns]
        # What depends on newer differences stays dependent for as long as it is in the window.
        for slot in set(slots).difference(kept):
            self.remove(slot)
        return solve_triangle(kept, factor)

    def _factor(self, slots: list[int], norm: float) -> Array | None:
        """Take R from the Gram matrix, if that is in range. It holds to a resolvable condition."""
        space, gram = self._space, np.eye(len(slots) + 1, dtype=self._space.dtype)
        gram[:-1, :-1] = self.matrix[np.ix_(slots, slots)]
        gram[:-1, -1] = self.right[slots] / norm
        is_finite = np.isfinite(gram).all()
        if not (space.smallest_square < norm * norm < space.largest_square and is_finite):
            return None
        values, vectors = np.linalg.eigh(gram, "U")  # Cholesky would stop at a singular one
        root = np.sqrt(values.clip(min=0))[:, None] * vectors.conj().T
        return triangle(root * np.append(1 / self.scales[slots], norm))


def _require_range(norm: float) -> None:
    if norm and not 1 / _SINGLE_RANGE < norm < _SINGLE_RANGE:
        raise ValueError(
            f"-snes_aa_history_precision single cannot hold a residual of {norm:.1e}: "
            f"scale F to between {1 / _SINGLE_RANGE:g} and {_SINGLE_RANGE:g}, or use double"
        )


Window = History[Gram]


def window(space: Space, size: int) -> Window:
    """A history with the paper's fit."""
    return History(space, size, Gram(space, size))
