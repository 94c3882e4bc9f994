"""The window: the newest iterate, and the differences that lead up to it."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from petsc4py import PETSc

from .._host import events
from .._host.layout import DTYPE, Array
from .fit import NO_FIT, Fit, LeastSquares
from .rows import G, R, Rows
from .slots import Slots
from .trial import ArrayTrial, Trial, VecTrial


class Window:
    """A difference is known by its slot. A new point is measured, then accepted or rejected."""

    def __init__(self, rows: Rows) -> None:
        self.layout, self.size = rows.layout, len(rows.pairs)
        self.x, self.r = rows.x, rows.r  # the newest iterate
        self.norm = 0.0  # of r
        self.count = 0  # of iterates so far
        self._rows = rows
        self._slots = Slots(self.size)
        self.slots = self._slots.order  # oldest first; for reading only
        self._squares = LeastSquares(rows)
        self._gram = self._squares.gram
        self._started = False
        self._peak = 0.0  # the largest ‖r‖ since ΔRᴴr was computed afresh
        self._secant = 0.0, 0.0  # ‖Δx‖ and ‖Δr‖² of the last step

    @property
    def sigma(self) -> float:
        """The σ of ΔG = ΔX − σ·ΔR."""
        return self._rows.sigma

    def clear(self) -> None:
        """Forget the differences, but not the newest iterate."""
        self._slots.clear()
        self._gram.resize(0)
        self._squares.forget_factor()

    def begin(self) -> None:
        """Forget the newest iterate, but not the differences."""
        self._started = False
        self._peak = math.inf

    def measure(
        self, x: Array, r: Array, step: Array | None = None, passengers: Array | None = None
    ) -> Trial:
        """One pass and one reduction. A full window gives up its oldest difference for it."""
        rows, slots = self._rows, self._slots
        slot = slots.take() if self._started and self.size else None
        written = slots.written
        self._gram.resize(written)
        refresh = written > 0 and self._peak > rows.refresh_after_fall * self.norm
        x_old = self.x if self._started else x
        delta_rs = rows.delta_r[:written]
        return ArrayTrial(rows, x, r, step, x_old, slot, delta_rs, refresh, self.norm, passengers)

    def measure_vecs(self, x: PETSc.Vec, r: PETSc.Vec, step: PETSc.Vec) -> Trial:
        """The same after the first iterate, for a serial layout and rows in full precision."""
        rows, slots = self._rows, self._slots
        if not self.size or self._peak > rows.refresh_after_fall * self.norm:
            return self.measure(x.array_r, r.array_r, step.array)
        slot = slots.take()
        self._gram.resize(slots.written)
        return VecTrial(rows, x, r, step, slot, rows.delta_r[: slots.written])

    def accept(self, trial: Trial) -> None:
        """Make the point that was measured last the newest iterate."""
        events.HISTORY.begin()
        trial.keep()
        events.HISTORY.end()
        self.norm = trial.norms.residual
        self.count += 1
        slot, only_new_products = trial.slot, not self.slots
        if slot is not None:
            self.slots.append(slot)
            self._slots.born[slot] = self.count
            products, along_r = trial.column
            self._gram.insert(slot, products, along_r)
            self._secant = trial.norms.step, products.item(slot).real
        if trial.right is not None:
            self._gram.set_right(trial.right)
            self._squares.forget_factor()  # it holds a running Qᴴr
        if trial.right is not None or only_new_products or self.norm > self._peak:
            self._peak = self.norm
        if not self._started:
            self._started = True
            self._rows.begin_at(self.norm)

    def reject(self, trial: Trial) -> None:
        if trial.slot is not None:
            self._gram.remove(trial.slot)
            for row in self._rows.pairs[trial.slot]:
                row[:] = 0  # as 0·NaN is not 0

    def fit(self, newest: int, limit: float = math.inf) -> Fit:
        """γ = argmin ‖r − ΔR γ‖ over the `newest` differences, at a condition below `limit`."""
        if not (newest and self.slots):
            return NO_FIT
        return self._squares.solve(self.slots, newest, self.norm, self.count, limit)

    def step(self, fit: Fit, sigma: float, out: Array) -> None:
        """out = x̄ − sigma·r̄."""
        events.UPDATE.begin()
        self._rows.step(fit.slots, fit.gamma, sigma, out)
        events.UPDATE.end()

    def mean_residual(self, fit: Fit, out: Array) -> None:
        """out = r̄ = r − ΔR γ."""
        events.UPDATE.begin()
        self.layout.add_combination(-fit.gamma, self._rows.delta_r[fit.slots], self.r, out)
        events.UPDATE.end()

    def secant(self) -> tuple[float, float]:
        """‖Δx‖ and ‖Δr‖ between the last two iterates, straight after they were accepted."""
        step, square = self._secant
        return step, self.layout.root(square, self._rows.delta_r[self.slots[-1]])

    def slopes(self, newest: int) -> tuple[Array, Array]:
        """ΔRᴴΔR and ΔRᴴΔX over the `newest` differences, oldest first. One reduction."""
        slots = self.slots[-newest:]

        def products(scratch: Array, delta_r: Array, delta_g: Array) -> Array:
            delta_r, delta_g = (rows[slots].astype(DTYPE) for rows in (delta_r, delta_g))
            return (delta_r.conj() @ np.stack((delta_r.T, delta_g.T))).ravel()

        gram, with_g = self.layout.reduce(products, *self.differences()).reshape(2, newest, -1)
        return gram, with_g + self.sigma * gram

    def births(self) -> list[int]:
        """The `count` at which each difference came in, oldest first."""
        born = self._slots.born
        return [born[slot] for slot in self.slots]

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
        events.HISTORY.begin()
        for (target, factor), born in zip(factors.items(), births):
            rows.axpy(target, R, factor, slot, R)
            rows.axpy(target, G, factor, slot, G)
            self._slots.born[target] = born
            if not gram.add(target, slot, factor) < rows.recompute_at_error:
                self._recompute(target)
        events.HISTORY.end()
        self._squares.forget_factor()
        self.drop([slot])

    def _recompute(self, slot: int) -> None:
        def products(scratch: Array, delta_r: Array, r: Array) -> Array:
            sums = np.zeros((2, len(delta_r)), DTYPE)
            for vector, out in zip((delta_r[slot], r), sums):
                self._rows.products(delta_r, vector, out, scratch, self.norm)
            return sums.ravel()

        written = self._rows.delta_r[: self._slots.written]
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
