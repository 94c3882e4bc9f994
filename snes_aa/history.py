"""The window of differences, and the two passes over it that make a step.

The map is g(x) = x − σ·r(x). The history holds r, not the paper's f = −σ·r, since both
give the same γ and r does not depend on σ. A constant damping is part of σ, so that a
damped step, too, reads each half of the history once.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from . import events, least_squares, stable_fit
from .space import DTYPE, IS_COMPLEX, Array, Space, dot, subtract_multiple


class Norms(NamedTuple):
    residual: float
    x: float = 0.0
    step: float = 0.0


class Fit(NamedTuple):
    """A solution of the least-squares problem."""

    slots: slice
    gamma: Array
    window: int
    gain: float
    condition: float


NO_FIT = Fit(slice(0), np.zeros(0, DTYPE), 0, 1.0, 1.0)


class History:
    """The newest iterate (x, r), and the differences ΔR and ΔG that lead up to it.

    A new iterate is first measured, which costs the step's one reduction, and then accepted
    or rejected. Until it is accepted, (x, r) stay as they were.
    """

    max_condition = least_squares.DEPENDENT
    # The running ΔRᴴr carries rounding errors the size of the largest r since it was computed.
    refresh_after_fall = 1e3
    # Adding differences that nearly cancel magnifies the rounding errors of their products.
    recompute_at_error = 1e3

    @staticmethod
    def vectors(window: int) -> int:
        return 2 * (window + 1)

    def __init__(self, space: Space, window: int) -> None:
        self.space = space
        self.window = window
        self._vecs: list[tuple[PETSc.Vec, ...]] = []  # by slot, over its rows of ΔR and ΔG
        self._allocate()
        self.r, self.x = self._mixed[-2:]
        self._weights = np.ones(len(self._mixed), DTYPE)
        self._pairs = list(zip(self.delta_r, self.delta_g))
        self.gram = least_squares.Gram(window, self.max_condition)
        self.sigma = 1.0
        self.norm = 0.0  # of r
        self.slots: list[int] = []  # those in use, oldest first
        self.count = 0  # of iterates so far
        self.born = [0] * window  # by slot: the count at which its difference came in
        # The count, slots and triangular factor of the last fit by QR, while it can be updated.
        self.factored: tuple[int, list[int], Array] | None = None
        self._use(0)
        self._started = False
        self._peak = 0.0
        # Of the iterate that has been measured:
        self._trial: Any = None  # its x, r and ‖r‖
        self._sums = np.zeros(0, DTYPE)
        self._step_norm = 0.0
        self._slot: int | None = None
        self._refresh = self._outer = False

    def _allocate(self) -> None:
        # Rows [ΔR | ΔG | r, x], with ΔG's slots running backwards. Then x − σr − ΔGγ is one
        # product with adjacent rows, which adds x last and so rounds it only once.
        buffer = self.space.allocate(self.vectors(self.window))
        self.delta_r, self._mixed = buffer[: self.window], buffer[self.window :]
        self.delta_g = self._mixed[:-2][::-1]
        self._vecs = [
            tuple(map(self.space.as_vec, rows)) for rows in zip(self.delta_r, self.delta_g)
        ]

    def destroy(self) -> None:
        for pair in self._vecs:
            for vec in pair:
                vec.destroy()

    def clear(self) -> None:
        """Forget the differences, but not the newest iterate."""
        self.slots.clear()
        self._use(0)
        self._trial = self.factored = None

    def begin(self) -> None:
        """Forget the newest iterate, but not the differences."""
        self._started = False
        self._peak = math.inf

    def measure(self, x: Array, r: Array, step: Array | None = None) -> Norms:
        """Form the differences to (x, r), and all inner products, in one pass and one reduction.

        Given `step`, it receives x − self.x, and the norms of x and of the step are taken too.
        """
        space = self.space
        slot = self._slot = self._free_slot() if self._started and self.window else None
        self._refresh = self._used > 0 and self._peak > self.refresh_after_fall * self.norm
        self._outer = step is not None
        delta_r, delta_g = (r, x) if slot is None else self._pairs[slot]  # unused without a slot
        x_old = self.x if self._started else x
        delta_x = delta_g if step is None else step
        events.HISTORY.begin()
        sums = space.sweep(
            self._measure_block, x, r, x_old, self.r, delta_x, delta_r, delta_g, self._used_delta_r
        )
        events.HISTORY.end()
        rr, xx, ss = space.ranks.sum(sums)[:3].tolist()
        norm = space.root(rr.real, r)
        self._trial, self._sums = (x, r, norm), sums
        if step is None:
            return Norms(norm)
        x_norm = space.root(xx.real, x) if xx else 0.0
        self._step_norm = space.root(ss.real, step) if self._started else 0.0
        return Norms(norm, x_norm, self._step_norm)

    def _measure_block(
        self,
        scratch: Array,
        x: Array,
        r: Array,
        x_old: Array,
        r_old: Array,
        delta_x: Array,
        delta_r: Array,
        delta_g: Array,
        all_delta_r: Array,
    ) -> Array:
        """Returns [rᴴr, xᴴx, ΔxᴴΔx, Δrᴴr, ΔRᴴΔr, and ΔRᴴr if that is due]."""
        end = 4 + self._used
        sums = np.zeros(end + self._used if self._refresh else end, DTYPE)
        if self._outer or self._slot is not None:
            np.subtract(x, x_old, delta_x)
        if self._outer:
            sums[1] = dot(x, x)
            sums[2] = dot(delta_x, delta_x)
        sums[0] = dot(r, r)
        if self._slot is not None:
            sums[3] = self._differences(scratch, r, r_old, delta_x, delta_r, delta_g)
            self._products(all_delta_r, delta_r, sums[4:end], scratch)
        if self._refresh:
            self._products(all_delta_r, r, sums[end:], scratch)
        return sums

    def _differences(
        self, scratch: Array, r: Array, r_old: Array, delta_x: Array, delta_r: Array, delta_g: Array
    ) -> complex:
        """Form Δr and Δg = Δx − σΔr. Returns Δrᴴr."""
        np.subtract(r, r_old, delta_r)
        subtract_multiple(delta_x, self.sigma, delta_r, delta_g, scratch)
        along_r: complex = dot(delta_r, r)
        return along_r

    def _products(self, rows: Array, vector: Array, out: Array, scratch: Array) -> None:
        """out[j] = rows[j]ᴴ vector."""
        if IS_COMPLEX:
            np.conjugate(self.space.product(rows, np.conjugate(vector, scratch), out), out)
        else:
            self.space.product(rows, vector, out)

    def _axpy(self, target: tuple[int, int], factor: complex, source: tuple[int, int]) -> None:
        """target += factor·source, each given as (slot, 0) for ΔR or (slot, 1) for ΔG."""
        self._vecs[target[0]][target[1]].axpy(factor, self._vecs[source[0]][source[1]])

    def _free_slot(self) -> int:
        if len(self.slots) == self.window:
            return self.slots.pop(0)
        if len(self.slots) < self._used:
            return min(set(range(self._used)).difference(self.slots))
        self._use(self._used + 1)
        return self._used - 1

    def _use(self, used: int) -> None:
        self._used = used  # slots that have been written
        self._used_delta_r = self.delta_r[:used]
        self.gram.resize(used)

    def accept(self) -> None:
        """Make the measured iterate the newest."""
        events.HISTORY.begin()
        self.x[:], self.r[:], self.norm = self._trial
        events.HISTORY.end()
        self._trial, self._started = None, True
        self.count += 1
        sums, end = self._sums, 4 + self._used
        only_new_products = not self.slots
        if self._slot is not None:
            self.slots.append(self._slot)
            self.born[self._slot] = self.count
            self.gram.insert(self._slot, sums[4:end], sums.item(3))
        if self._refresh:
            self.gram.set_right(sums[end:])
            self.factored = None  # it holds a running Qᴴr
        if self._refresh or only_new_products or self.norm > self._peak:
            self._peak = self.norm

    def reject(self) -> None:
        """Discard the measured iterate."""
        self._trial = None
        if self._slot is not None:
            self.gram.remove(self._slot)
            self.delta_r[self._slot] = self.delta_g[self._slot] = 0  # as 0·NaN is not 0

    def secant(self) -> tuple[float, float]:
        """‖Δx‖ and ‖Δr‖ between the last two iterates, straight after they were accepted."""
        slot = self.slots[-1]
        square = self._sums.item(4 + slot).real
        return self._step_norm, self.space.root(square, self.delta_r[slot])

    def drop(self, slots: Iterable[int]) -> None:
        """Forget these differences."""
        for slot in list(slots):
            self.slots.remove(slot)
            self.gram.remove(slot)
        if not self.slots:
            self.clear()

    def add(self, slot: int, other: int, factor: complex) -> None:
        """Add a multiple of one difference to another. With a factor of 1 that merges them."""
        events.HISTORY.begin()
        for half in (0, 1):
            self._axpy((slot, half), factor, (other, half))
        events.HISTORY.end()
        self.gram.add(slot, other, factor)
        self.factored = None
        if not self.gram.error[slot] < self.recompute_at_error:
            self._recompute(slot)

    def _recompute(self, slot: int) -> None:
        def products(scratch: Array, delta_r: Array, r: Array) -> Array:
            sums = np.zeros((2, len(delta_r)), DTYPE)
            for vector, out in zip((delta_r[slot], r), sums):
                self._products(delta_r, vector, out, scratch)
            return sums.ravel()

        column, right = self.space.reduce(products, self._used_delta_r, self.r).reshape(2, -1)
        self.gram.insert(slot, column, 0)
        self.gram.set_right(right)

    def rescale(self, sigma: float) -> None:
        """Change σ, as if all of the history had been made with the new one."""
        if sigma != self.sigma:
            for slot in self.slots:
                self._axpy((slot, 1), self.sigma - sigma, (slot, 0))
            self.sigma = sigma

    def fit(self, window: int, limit: float = math.inf) -> Fit:
        """γ = argmin ‖r − ΔR γ‖ over the newest differences, at a condition below `limit`."""
        if not (window and self.slots):
            return NO_FIT
        events.LEAST_SQUARES.begin()
        slots = self.slots[-window:]
        whole = len(slots) == len(self.slots)
        solution = self.gram.solve(None if whole else slots, self.norm)
        if solution is None:
            fit = _spread(*stable_fit.solve(self, slots, min(limit, self.max_condition)))
        elif whole:
            fit = Fit(slice(self._used), solution[0], len(slots), solution[1], solution[2])
        else:
            fit = _spread(slots, *solution)
        events.LEAST_SQUARES.end()
        return fit

    def step(self, fit: Fit, sigma: float, out: Array) -> None:
        """out = x̄ − sigma·r̄. Reads ΔR only if `sigma` is not the history's own."""
        events.UPDATE.begin()
        slots, gamma = fit.slots, fit.gamma
        adjacent = not slots.start and len(self._mixed) > 2
        rows = 2 + adjacent * len(gamma)
        weights = self._weights[-rows:]
        weights[-2] = -sigma
        if adjacent and fit.window:
            np.negative(gamma, weights[-3::-1])
        self.space.combine(weights, self._mixed[-rows:], out)
        if not adjacent:
            self.space.add_combination(-gamma[::-1], self.delta_g[slots][::-1], out, out)
        if fit.window and sigma != self.sigma:
            self.space.add_combination((sigma - self.sigma) * gamma, self.delta_r[slots], out, out)
        events.UPDATE.end()

    def mean_residual(self, fit: Fit, out: Array) -> None:
        """out = r̄ = r − ΔR γ."""
        events.UPDATE.begin()
        self.space.add_combination(-fit.gamma, self.delta_r[fit.slots], self.r, out)
        events.UPDATE.end()


def _spread(slots: list[int], gamma: Array, gain: float, condition: float) -> Fit:
    """Place γ over the run of slots that spans its own, so that one BLAS call covers them."""
    if not slots:
        return NO_FIT
    first, last = min(slots), max(slots)
    spread = np.zeros(last + 1 - first, DTYPE)
    spread[[slot - first for slot in slots]] = gamma
    return Fit(slice(first, last + 1), spread, len(slots), gain, condition)
