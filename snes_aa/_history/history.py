"""The store: the newest iterate, and the differences that lead up to it.

The map is g(x) = x − σ·r(x). We keep r, and not the paper's f = −σ·r, since both give the same γ
and r does not depend on σ. A constant damping is part of σ, so that a damped step, too, reads each
difference once. With σ = 0, the columns ΔG = ΔX − σ·ΔR are ΔX itself.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from .._space.entries import Array
from .._space.space import Pair, Space, Vector


class Fit(NamedTuple):
    """The solution of a least-squares problem."""

    slots: Sequence[int] = ()
    gamma: Array = np.zeros(0)  # for those slots
    window: int = 0  # the differences that it uses
    gain: float = 1.0
    condition: float = 1.0


NO_FIT = Fit()


class Fitter(Protocol):
    """Keeps the inner products that a kind of fit needs, as differences come and go."""

    def measure(self, history: History[Any], r: Vector, riders: Sequence[Pair]) -> list[Any]:
        """Take the products of the trial slot, if there is one. Returns those of the riders."""

    def insert(self, history: History[Any]) -> None:
        """Hear that what was measured last has been accepted."""

    def remove(self, slot: int) -> None: ...


_Fitter = TypeVar("_Fitter", bound=Fitter)


class History(Generic[_Fitter]):
    """A new point is measured, and then accepted or rejected.

    A difference is known by its slot. Columns are reused and never moved, so `slots` keeps their
    order, with the oldest first.
    """

    def __init__(self, space: Space, size: int, fitter: _Fitter, sigma: float = 1.0) -> None:
        self.space, self.size, self.fitter, self.sigma = space, size, fitter, sigma
        self.delta_r, self.delta_g = space.columns(size), space.columns(size)
        self.norm = self.norm_before = 0.0  # of the newest r, and of the one before
        self.count = 0  # of the iterates so far
        self.has_iterate = False
        self.slots: list[int] = []
        self.trial: int | None = None  # the slot of the point that was measured last
        self.written = 0  # the slots before this one are safe to read
        self._born = [0] * size  # by slot, the `count` at which its difference came in

    @functools.cached_property
    def x(self) -> Vector:
        return self.space.vector()

    @functools.cached_property
    def r(self) -> Vector:
        return self.space.vector()

    def clear(self) -> None:
        """Forget the differences, but not the newest iterate."""
        self.slots.clear()
        self._resize(0)

    def begin(self) -> None:
        """Forget the newest iterate, but not the differences."""
        self.has_iterate = False

    def _resize(self, written: int) -> None:
        self.written = written
        self.delta_r.resize(written)
        self.delta_g.resize(written)

    def _take_slot(self) -> int:
        """Take a free slot, or else that of the oldest difference."""
        slots = self.slots
        if len(slots) == self.size:
            return slots.pop(0)
        if len(slots) < self.written:
            return min(set(range(self.written)).difference(slots))
        self._resize(self.written + 1)
        return self.written - 1

    def measure(
        self, x: Vector, r: Vector, riders: Sequence[Pair], step: Vector | None = None
    ) -> list[Any]:
        """Form the differences to (x, r), and their products in one reduction with the riders'.

        `step` is Δx, if the caller has it already.
        """
        event = self.space.events.history
        event.begin()
        slot = self.trial = self._take_slot() if self.has_iterate and self.size else None
        if slot is not None:
            delta_r, delta_g = self.delta_r[slot], self.delta_g[slot]
            delta_r.waxpy(-1, self.r, r)
            if step is not None:
                delta_g.waxpy(-self.sigma, delta_r, step)
            else:
                delta_g.waxpy(-1, self.x, x)
                delta_g.axpy(-self.sigma, delta_r)
        try:
            return self.fitter.measure(self, r, riders)
        finally:
            event.end()

    def accept(self, x: Vector, r: Vector, norm: float = 0.0) -> None:
        """Make the point that was measured last the newest iterate. `norm` is ‖r‖."""
        x.copy(self.x)
        r.copy(self.r)
        self.norm_before, self.norm, self.has_iterate = self.norm, norm, True
        self._insert()

    def reject(self) -> None:
        if self.trial is not None:
            self.fitter.remove(self.trial)
            self.delta_r[self.trial].set(0)  # since 0·NaN is not 0
            self.delta_g[self.trial].set(0)

    def append(self, delta_g: Vector, delta_r: Vector) -> None:
        """Take in a difference that the caller has formed, and that leads to no iterate."""
        if self.size:
            slot = self.trial = self._take_slot()
            delta_r.copy(self.delta_r[slot])
            delta_g.copy(self.delta_g[slot])
            self.fitter.measure(self, delta_r, ())
            self._insert()

    def _insert(self) -> None:
        self.count += 1
        self.fitter.insert(self)
        if self.trial is not None:
            self.slots.append(self.trial)
            self._born[self.trial] = self.count

    def step(self, fit: Fit, sigma: float, out: Vector) -> None:
        """out = x̄ − sigma·r̄. It reads ΔR only if `sigma` is not the history's own."""
        event = self.space.events.update
        event.begin()
        out.axpby(-sigma, 0, self.r)
        self.delta_g.add_to(out, -fit.gamma, fit.slots)
        if sigma != self.sigma:
            self.delta_r.add_to(out, (sigma - self.sigma) * fit.gamma, fit.slots)
        out.axpy(1, self.x)  # last, so that x is rounded only once
        event.end()

    def mean_residual(self, fit: Fit, out: Vector) -> None:
        """out = r̄ = r − ΔR γ."""
        self.space.events.update.begin()
        self.r.copy(out)
        self.delta_r.add_to(out, -fit.gamma, fit.slots)
        self.space.events.update.end()

    def births(self) -> list[int]:
        """The `count` at which each difference came in, oldest first."""
        return list(map(self._born.__getitem__, self.slots))

    def drop(self, slots: Iterable[int]) -> None:
        for slot in list(slots):
            self.slots.remove(slot)
            self.fitter.remove(slot)
        if not self.slots:
            self.clear()

    def add(self, slot: int, factor: complex, other: int, born: int) -> None:
        """Add a multiple of another difference to this one, which then has that birth."""
        self.delta_r[slot].axpy(factor, self.delta_r[other])
        self.delta_g[slot].axpy(factor, self.delta_g[other])
        self._born[slot] = born

    def rescale(self, sigma: float) -> None:
        """Change σ, as if all of the differences had been made with the new one."""
        if sigma != self.sigma:
            for slot in self.slots:
                self.delta_g[slot].axpy(self.sigma - sigma, self.delta_r[slot])
            self.sigma = sigma
