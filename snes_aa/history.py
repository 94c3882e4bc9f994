"""The window of differences, and the two passes over it that make a step.

The map is g(x) = x − σ·r(x). The history holds r, not the paper's f = −σ·r, since both
give the same γ and r does not depend on σ. A constant damping is part of σ, so that a
damped step, too, reads each half of the history once.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from . import events, least_squares, tsqr
from .space import DTYPE, Array, Space, combination, inner_products, subtract_multiple

# The running ΔRᴴr carries rounding errors the size of the largest r since it was computed.
_REFRESH_AFTER_FALL = 1e3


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

    A new iterate is first measured, which costs the step's one reduction, and then accepted.
    With `undoable`, the newest iterate survives a measurement that is not accepted.
    """

    @staticmethod
    def vectors(window: int, undoable: bool) -> int:
        return 2 * window + (4 if undoable else 2)

    def __init__(self, space: Space, window: int, undoable: bool = False) -> None:
        self.space = space
        self.window = window
        buffer = space.allocate(self.vectors(window, undoable))
        self.delta_r, self.delta_g = buffer[:window], buffer[window : 2 * window]
        self._vecs = [space.as_vec(row) for row in buffer[: 2 * window]]
        self.x, self.r = buffer[2 * window : 2 * window + 2]
        self.spare_x, self.spare_r = buffer[-2:]
        self.gram = least_squares.Gram(window)
        self.sigma = 1.0
        self.norm = 0.0  # of r
        self.slots: list[int] = []  # those in use, oldest first
        self._used = 0  # slots that have been written
        self._started = False
        self._peak = 0.0
        self._slot: int | None = None  # of the measured difference
        self._refresh = False
        self._sums = np.zeros(0, DTYPE)
        self._measured = 0.0

    def destroy(self) -> None:
        for vec in self._vecs:
            vec.destroy()

    def clear(self) -> None:
        """Forget the differences, but not the newest iterate."""
        self.slots.clear()
        self._used = 0

    def begin(self) -> None:
        """Forget the newest iterate, but not the differences."""
        self._started = False
        self._peak = math.inf

    def measure(self, x: Array, r: Array, step: Array | None = None) -> Norms:
        """Form the differences to (x, r), and all inner products, in one pass and one reduction.

        Given `step`, it receives x − self.x, and the norms of x and of the step are taken too.
        """
        events.HISTORY.begin()
        slot = self._slot = self._free_slot() if self._started and self.window else None
        used = self._used
        self._refresh = used > 0 and self._peak > _REFRESH_AFTER_FALL * self.norm
        arrays = [x, r, self.x, self.r, self.spare_x, self.spare_r, self.delta_r[:used]]
        if slot is not None:
            arrays += self.delta_r[slot], self.delta_g[slot]
        space = self.space
        if step is None:
            self._sums = space.reduce(self._measure_block, *arrays)
            norms = Norms(space.root(self._sums.item(0).real, r))
        else:
            self._sums = space.reduce(self._measure_outer_block, step, *arrays)
            rr, xx, ss = self._sums[:3].real.tolist()
            step_norm = space.root(ss, step) if self._started else 0.0
            norms = Norms(space.root(rr, r), space.root(xx, x) if xx else 0.0, step_norm)
        self._measured = norms.residual
        events.HISTORY.end()
        return norms

    def _measure_outer_block(self, scratch: Array, step: Array, *arrays: Array) -> Array:
        x = arrays[0]
        np.subtract(x, arrays[2] if self._started else x, step)
        sums = self._measure_block(scratch, *arrays, delta_x=step)
        sums[1] = np.vdot(x, x)
        sums[2] = np.vdot(step, step)
        return sums

    def _measure_block(
        self,
        scratch: Array,
        x: Array,
        r: Array,
        x_old: Array,
        r_old: Array,
        x_new: Array,
        r_new: Array,
        all_delta_r: Array,
        delta_r: Array | None = None,
        delta_g: Array | None = None,
        delta_x: Array | None = None,
    ) -> Array:
        """Returns [rᴴr, 0, 0, Δrᴴr, ΔRᴴΔr, and ΔRᴴr if that is due]."""
        used = self._used
        sums = np.zeros(4 + (2 * used if self._refresh else used), DTYPE)
        if delta_r is not None and delta_g is not None:
            np.subtract(r, r_old, delta_r)
            if delta_x is None:
                delta_x = np.subtract(x, x_old, delta_g)
            subtract_multiple(delta_x, self.sigma, delta_r, delta_g, scratch)
            sums[3] = np.vdot(delta_r, r)
            inner_products(all_delta_r, delta_r, sums[4 : 4 + used], scratch)
        if self._refresh:
            inner_products(all_delta_r, r, sums[4 + used :], scratch)
        x_new[:] = x
        r_new[:] = r
        sums[0] = np.vdot(r, r)
        return sums

    def _free_slot(self) -> int:
        if len(self.slots) == self.window:
            return self.slots.pop(0)
        if len(self.slots) < self._used:
            return min(set(range(self._used)).difference(self.slots))
        self._used += 1
        self.gram.resize(self._used)
        return self._used - 1

    def accept(self) -> None:
        """Make the measured iterate the newest."""
        self.x, self.spare_x = self.spare_x, self.x
        self.r, self.spare_r = self.spare_r, self.r
        self.norm = self._measured
        self._started = True
        sums, end = self._sums, 4 + self._used
        if self._slot is not None:
            self.slots.append(self._slot)
            self.gram.insert(self._slot, sums[4:end], sums[3])
        if self._refresh:
            self.gram.set_right(sums[end:])
        if self._refresh or self.norm > self._peak or len(self.slots) <= (self._slot is not None):
            self._peak = self.norm

    def reject(self) -> None:
        """Discard the measured iterate."""
        if self._slot is not None:
            self.gram.remove(self._slot)
            self.delta_r[self._slot] = self.delta_g[self._slot] = 0  # as 0·NaN is not 0

    @property
    def change(self) -> float:
        """‖Δr‖ of the difference just measured."""
        if self._slot is None:
            return math.nan
        return self.space.root(self._sums.item(4 + self._slot).real, self.delta_r[self._slot])

    def drop(self, position: int) -> None:
        """Forget the difference at this position, counted from the oldest."""
        self.gram.remove(self.slots.pop(position))

    def merge(self, position: int) -> None:
        """Forget the iterate between the differences at `position` and `position + 1`."""
        other, slot = self.slots[position : position + 2]
        if not self.gram.merge(slot, other) > 1e-3:
            self.gram.remove(slot)  # too few digits are left of its inner products
        for half in (0, self.window):
            self._vecs[half + slot].axpy(1, self._vecs[half + other])
        del self.slots[position]

    def rescale(self, sigma: float) -> None:
        """Change σ, as if all of the history had been made with the new one."""
        if sigma != self.sigma:
            for slot in self.slots:
                self._vecs[self.window + slot].axpy(self.sigma - sigma, self._vecs[slot])
            self.sigma = sigma

    def fit(self, window: int, limit: float = least_squares.DEPENDENT) -> Fit:
        """γ = argmin ‖r − ΔR γ‖ over the newest `window` differences."""
        if not (window and self.slots):
            return NO_FIT
        events.LEAST_SQUARES.begin()
        slots = self.slots[-window:]
        whole = len(slots) == len(self.slots)
        solution = self.gram.solve(None if whole else slots, self.norm)
        if solution is None:
            fit = self._fit_by_qr(slots, limit)
        elif whole:
            fit = Fit(slice(self._used), solution[0], len(slots), solution[1], solution[2])
        else:
            fit = _spread(slots, *solution)
        events.LEAST_SQUARES.end()
        return fit

    def _fit_by_qr(self, slots: list[int], limit: float) -> Fit:
        events.QR.begin()
        slots = [slot for slot in reversed(slots) if self.gram.scales[slot] != 0]
        factor = tsqr.factor(self.space, self.delta_r, slots, self.r)
        columns, *solution = least_squares.solve_triangle(factor, limit)
        kept = [slots[column] for column in columns]
        # What depends on newer differences stays dependent for as long as it is in the window.
        for slot in set(slots).difference(kept):
            self.gram.remove(slot)
        events.QR.end()
        return _spread(kept, *solution) if kept else NO_FIT

    def step(self, fit: Fit, sigma: float, out: Array) -> None:
        """out = x̄ − sigma·r̄. Reads ΔR only if `sigma` is not the history's own."""
        gamma = fit.gamma

        def block(scratch: Array, out: Array, x: Array, r: Array, dg: Array, dr: Array) -> None:
            subtract_multiple(x, sigma, r, out, scratch)
            if fit.window:
                out -= combination(gamma, dg, scratch)
                if sigma != self.sigma:
                    out += combination((sigma - self.sigma) * gamma, dr, scratch)

        events.UPDATE.begin()
        slots = fit.slots
        self.space.sweep(block, out, self.x, self.r, self.delta_g[slots], self.delta_r[slots])
        events.UPDATE.end()

    def mean_residual(self, fit: Fit, out: Array) -> None:
        """out = r̄ = r − ΔR γ."""

        def block(scratch: Array, out: Array, r: Array, delta_r: Array) -> None:
            np.subtract(r, combination(fit.gamma, delta_r, scratch) if fit.window else 0, out)

        events.UPDATE.begin()
        self.space.sweep(block, out, self.r, self.delta_r[fit.slots])
        events.UPDATE.end()


def _spread(slots: list[int], gamma: Array, gain: float, condition: float) -> Fit:
    """Place γ over the run of slots that spans its own, so that one BLAS call covers them."""
    first, last = min(slots), max(slots)
    spread = np.zeros(last + 1 - first, DTYPE)
    spread[[slot - first for slot in slots]] = gamma
    return Fit(slice(first, last + 1), spread, len(slots), gain, condition)
