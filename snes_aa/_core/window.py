"""The window: the newest iterate, and the differences that lead up to it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .gram import Gram
from .layout import Array
from .rows import G, R, Rows
from .stable_fit import NO_FIT, Fit, StableFit, spread

_FIRST = 4  # of the sums: rᴴr, xᴴx, ΔxᴴΔx and Δrᴴr come before the products with ΔR


class Norms(NamedTuple):
    residual: float
    x: float = 0.0
    step: float = 0.0


class Window:
    """A new point is measured, and then accepted or rejected.

    A difference is known by its slot. Rows are reused, never moved, so `slots` keeps their order.
    """

    def __init__(self, rows: Rows) -> None:
        self.layout, self.size = rows.layout, len(rows.pairs)
        self.x, self.r = rows.x, rows.r  # the newest iterate
        self.norm = 0.0  # of r
        self.count = 0  # of iterates so far
        self.slots: list[int] = []  # those that hold a difference, oldest first; for reading only
        self._born = [0] * self.size  # by slot: the `count` at which its difference came in
        self._written = 0  # the rows before this one are safe to read
        self._rows, self._events = rows, rows.layout.events
        self._gram = Gram(self.layout, self.size, rows.dependent_at)
        self._stable = StableFit(rows, self._gram)
        self._started = False
        self._peak = 0.0  # the largest ‖r‖ since ΔRᴴr was computed afresh
        self._secant = 0.0, 0.0  # ‖Δx‖ and ‖Δr‖² of the last step
        # Of the point that was measured last: its slot, ΔRᴴΔr, Δrᴴr, and ΔRᴴr if that was due.
        self._trial: tuple[int | None, Array, complex, Array | None]

    @property
    def sigma(self) -> float:
        """The σ of ΔG = ΔX − σ·ΔR."""
        return self._rows.sigma

    def clear(self) -> None:
        """Forget the differences, but not the newest iterate."""
        self.slots.clear()
        self._written = 0
        self._gram.resize(0)
        self._stable.factored = None

    def begin(self) -> None:
        """Forget the newest iterate, but not the differences."""
        self._started = False
        self._peak = math.inf

    def _take_slot(self) -> int:
        """For a new difference: that of the oldest if none is free."""
        slots = self.slots
        if len(slots) == self.size:
            return slots.pop(0)
        if len(slots) < self._written:
            return min(set(range(self._written)).difference(slots))
        self._written += 1
        self._gram.resize(self._written)
        return self._written - 1

    def measure(
        self, x: Array, r: Array, step: Array | None = None, passengers: Array | None = None
    ) -> Norms:
        """Write the differences to (x, r) into a slot, by one pass and one reduction.

        `step` receives Δx; without it, only ‖r‖ is taken. `passengers` are summed in place.
        """
        rows, layout, dot = self._rows, self.layout, self.layout.dot
        slot = self._take_slot() if self._started and self.size else None
        end = _FIRST + self._written
        refreshes = end > _FIRST and self._peak > rows.refresh_after_fall * self.norm

        def block(scratch: Array, x: Array, r: Array, *others: Array) -> Array:
            x_old, r_old, delta_x, delta_r, delta_g, delta_rs = others
            sums = np.zeros(2 * end - _FIRST if refreshes else end, layout.dtype)
            if step is not None or slot is not None:
                np.subtract(x, x_old, delta_x)
            if step is not None:
                sums[1], sums[2] = dot(x, x), dot(delta_x, delta_x)
            sums[0] = dot(r, r)
            if slot is not None:
                sums[3] = rows.subtract(scratch, r, r_old, delta_x, delta_r, delta_g)
                rows.products(delta_rs, delta_r, sums[_FIRST:end], scratch, self.norm)
            if refreshes:
                rows.products(delta_rs, r, sums[end:], scratch, self.norm)
            return sums

        delta_r, delta_g = (r, x) if slot is None else rows.pairs[slot]  # unused without a slot
        old = self.x if self._started else x, self.r
        written = delta_g if step is None else step, delta_r, delta_g, rows.delta_r[: self._written]
        self._events.history.begin()
        sums = layout.sweep(block, x, r, *old, *written)
        self._events.history.end()
        if passengers is None:
            sums = layout.ranks.sum(sums)
        else:
            sums, passengers[:] = np.split(
                layout.ranks.sum(np.append(sums, passengers)), [len(sums)]
            )
        rr, xx, ss, along_r = sums[:_FIRST].tolist()
        self._trial = slot, sums[_FIRST:end], along_r, sums[end:] if refreshes else None
        self._point = x, r
        norm = layout.root(rr.real, r)
        if step is None:
            return Norms(norm)
        x_norm = layout.root(xx.real, x) if xx else 0.0
        return Norms(norm, x_norm, layout.root(ss.real, step) if self._started else 0.0)

    def _keep_point(self) -> None:
        self.x[:], self.r[:] = self._point
        del self._point

    def accept(self, norms: Norms) -> None:
        """Make the point that was measured last the newest iterate."""
        self._keep_point()
        self.norm = norm = norms[0]
        self.count += 1
        slot, products, along_r, right = self._trial
        if right is not None or norm > self._peak or not self.slots:
            self._peak = norm
        if slot is not None:
            self.slots.append(slot)
            self._born[slot] = self.count
            self._secant = norms[2], products.item(slot).real
            self._gram.insert(slot, products, along_r)
        elif not self._started:
            self._started = True
            self._rows.begin_at(norm)
        if right is not None:
            self._gram.set_right(right)
            self._stable.factored = None  # it holds a running Qᴴr

    def reject(self) -> None:
        slot = self._trial[0]
        if slot is not None:
            self._gram.remove(slot)
            for row in self._rows.pairs[slot]:
                row[:] = 0  # as 0·NaN is not 0

    def fit(self, newest: int, limit: float = math.inf) -> Fit:
        """γ = argmin ‖r − ΔR γ‖ over the `newest` differences, at a condition below `limit`."""
        slots = self.slots
        if not (newest and slots):
            return NO_FIT
        event = self._events.least_squares
        event.begin()
        is_whole = newest >= len(slots)
        solution = self._gram.solve(None if is_whole else slots[-newest:], self.norm)
        if solution is None:
            fit = self._stable.solve(slots[-newest:], is_whole, self.norm, self.count, limit)
        elif is_whole:
            gamma, gain, condition = solution
            fit = Fit(slice(len(gamma)), gamma, len(slots), gain, condition)
        else:
            fit = spread(slots[-newest:], *solution)
        event.end()
        return fit

    def step(self, fit: Fit, sigma: float, out: Array) -> None:
        """out = x̄ − sigma·r̄."""
        event = self._events.update
        event.begin()
        self._rows.step(fit[0], fit[1], sigma, out)
        event.end()

    def mean_residual(self, fit: Fit, out: Array) -> None:
        """out = r̄ = r − ΔR γ."""
        self._events.update.begin()
        self.layout.add_combination(-fit.gamma, self._rows.delta_r[fit.slots], self.r, out)
        self._events.update.end()

    def secant(self) -> tuple[float, float]:
        """‖Δx‖ and ‖Δr‖ between the last two iterates, straight after they were accepted."""
        step, square = self._secant
        return step, self.layout.root(square, self._rows.delta_r[self.slots[-1]])

    def slopes(self, newest: int) -> tuple[Array, Array]:
        """ΔRᴴΔR and ΔRᴴΔX over the `newest` differences, oldest first, each of unit ‖Δr‖."""
        slots, gram = self.slots[-newest:], self._gram

        def products(scratch: Array, delta_r: Array, delta_g: Array) -> Array:
            delta_r, delta_g = (rows[slots].astype(scratch.dtype) for rows in (delta_r, delta_g))
            return (delta_r.conj() @ delta_g.T).ravel()

        with_g = self.layout.reduce(products, *self.differences()).reshape(newest, -1)
        cosines, scales = gram.matrix[np.ix_(slots, slots)], gram.scales[slots]
        return cosines, with_g * np.outer(scales, scales) + self.sigma * cosines

    def births(self) -> list[int]:
        """The `count` at which each difference came in, oldest first."""
        return list(map(self._born.__getitem__, self.slots))

    def inverse_lengths(self, slots: list[int]) -> list[float]:
        """1/‖Δr‖: NaN if that is out of range, and 0 if a fit has found it dependent."""
        return list(map(self._gram.scales.item, slots))

    def products(self, gammas: Array) -> Array:
        """Between the ΔR·γ, for each row γ, from the Gram matrix."""
        gram = self._gram
        weights = gammas[:, : len(gram.scales)] / gram.scales
        return weights.conj().dot(gram.matrix).dot(weights.T)

    def differences(self) -> tuple[Array, Array]:
        """ΔR and ΔG by slot, for reading."""
        return self._rows.delta_r, self._rows.delta_g

    def drop(self, slots: Iterable[int]) -> None:
        """Forget these differences."""
        for slot in list(slots):
            self.slots.remove(slot)
            self._gram.remove(slot)
        if not self.slots:
            self.clear()

    def drop_dependent(self) -> int:
        """Forget the differences that the last fit has left out. Returns their number."""
        dependent = [slot for slot in self.slots if self._gram.scales[slot] == 0]
        if dependent:
            self.drop(dependent)
        return len(dependent)

    def fold(self, slot: int, factors: dict[int, complex], births: list[int]) -> None:
        """Drop a difference, after adding multiples of it to others, which take these births."""
        rows, gram = self._rows, self._gram
        self._events.history.begin()
        for (target, factor), born in zip(factors.items(), births):
            rows.axpy(target, R, factor, slot, R)
            rows.axpy(target, G, factor, slot, G)
            self._born[target] = born
            if not gram.add(target, slot, factor) < rows.recompute_at_error:
                self._recompute(target)
        self._events.history.end()
        self._stable.factored = None
        self.slots.remove(slot)
        gram.remove(slot)

    def _recompute(self, slot: int) -> None:
        def products(scratch: Array, delta_r: Array, r: Array) -> Array:
            sums = np.zeros((2, len(delta_r)), self.layout.dtype)
            for vector, out in zip((delta_r[slot], r), sums):
                self._rows.products(delta_r, vector, out, scratch, self.norm)
            return sums.ravel()

        written = self._rows.delta_r[: self._written]
        column, right = self.layout.reduce(products, written, self.r).reshape(2, -1)
        self._gram.insert(slot, column, 0)
        self._gram.set_right(right)

    def rescale(self, sigma: float) -> None:
        """Change σ, as if all of the differences had been made with the new one."""
        rows = self._rows
        if sigma != rows.sigma:
            for slot in self.slots:
                rows.axpy(slot, G, rows.sigma - sigma, slot, R)
            rows.sigma = sigma
