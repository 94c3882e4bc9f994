"""A method for maps x ← g(x) that needs no tuning: Anderson acceleration with reuse, as in IQN-ILS.

While plain iteration is stable, the method follows its branch: it takes the plain step wherever
the window shows a growing mode. Once a plain step overshoots there is no branch to follow, and
the plain part of each step is kept short instead.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from .layout import Array, Layout
from .progress import Progress
from .secants import Measured, Secants

WINDOW, REUSED = 50, 8  # differences, and the earlier solves that they may come from
OVERSHOOT = 4.0  # the rise of a residual that has turned round, for plain iteration to diverge
RELAXATION = 0.01  # of that step: the length of all plain parts from then on
# Of the residual, at which an accelerated step is taken back; and if it has also turned.
RISE, TURNED_RISE = 10.0, 2.0
_UNTOUCHED = 0.1  # of the last solve's change; a caller who moves a field more has a predictor
_UNMOVED = 1e-6  # of the residual
_ASLEEP = 1e-4  # the part of a field that has no residual yet, and that another may wake
MAX_IDLE = 40  # sweeps without a halving, after which plain iteration is given another chance
_ALONG = 0.5  # the cosine between residuals that point the same way
_REAL = 0.3  # of the real part; a mode that oscillates faster does not lead away from a root


class Step(NamedTuple):
    window: int = 0
    beta: float = 1.0
    gain: float = 1.0
    condition: float = 1.0
    note: str = ""


class FixedPoint:
    def __init__(self, layout: Layout, fields: list[slice], window: int = WINDOW) -> None:
        self._layout, self._fields, self._secants = layout, fields, Secants(layout, fields, window)
        self._start: Array | None = None  # of the last solve
        self._radius = math.inf  # of the plain part of a step, relative to the fields
        self.last = Step()

    @property
    def is_stable(self) -> bool:
        return self._radius == math.inf

    def forget(self) -> None:
        """The earlier solves."""
        self._secants.slots, self._start, self._radius = [], None, math.inf

    def begin(self, x: Array, reused: int = REUSED) -> bool:
        """A solve from x. Returns whether it has put a better first point there."""
        self._secants.begin(reused)
        self._sizes: Array | float = 0.0  # of the fields: the first ‖g‖ that is not 0
        self._shares: Array | float = _ASLEEP  # their parts in the residual, summed over the sweeps
        self._sweeps, self.last = 0, Step()
        self.progress = Progress(0.5)
        before, self._start = self._start, x.copy()
        if before is None or self.is_stable:
            return False
        # An unstable map magnifies the error of the first iterate, until it is far from linear.
        change, moved = x - before, x - self._secants.x
        parts = [v[field] for v in (moved, change) for field in self._fields]
        moves, changes = np.split(np.array(self._layout.norms(*parts)), 2)
        if not (moves <= _UNTOUCHED * changes).all():
            return False
        x += change
        self.last = Step(note="extrapolated the initial guess")
        return True

    def iterates(self, x: Array) -> Generator[Array, Array, None]:
        """Each is written into x. It is sent r = x − g(x)."""
        while True:
            self.advance(x, (yield x))

    def advance(self, x: Array, r: Array) -> None:
        """Replace x by the next point."""
        secants = self._secants
        measured = secants.measure(x, r)
        self._sweeps += 1
        if secants.has_iterate and self.is_stable and self._takes_back(x, measured):
            return
        secants.accept(x, r)
        self._norms = measured.r
        weights = self._weigh(measured)
        if self._sweeps > 1:  # by then one field has woken another
            self.progress.see(self._relative(measured.r))
        if not self.is_stable and self.progress.idle > MAX_IDLE:
            return self._start_again(x)
        fit = secants.fit(weights)
        if self.is_stable and _has_growing_mode(fit.projected):
            return self.step_plainly(x, "saw a growing mode")
        mean = np.sqrt(np.maximum(measured.r**2 + fit.change, 0))
        length = self._relative(mean)
        beta = self._radius / length if length > self._radius else 1.0
        secants.step(fit.gamma, beta, x)
        gain = np.linalg.norm(weights * mean) / (np.linalg.norm(weights * measured.r) or 1.0)
        self.last = Step(len(fit.gamma), beta, min(float(gain), 1.0), fit.condition)

    def _start_again(self, x: Array) -> None:
        """The overshoot may have been that of a point far from the plain path."""
        x[:] = self._start
        self.forget()
        self.begin(x)
        self.last = Step(note="stalled, and began again")

    def step_plainly(self, x: Array, note: str, beta: float = 1.0) -> None:
        """From the last point that was accepted, with an empty window."""
        self._secants.slots = []
        self._secants.step(np.zeros(0), beta, x)
        self.last = Step(beta=beta, note=note)

    def _takes_back(self, x: Array, measured: Measured) -> bool:
        weights = 1 / self._units()
        now, before = (np.linalg.norm(weights * norms) for norms in (measured.r, self._norms))
        has_turned = weights**2 @ measured.turn < _ALONG * now * before
        if self.last.window:
            if now > (TURNED_RISE if has_turned else RISE) * before:
                self.step_plainly(x, "took the step back")
            elif weights**2 @ measured.turn > (1 - _UNMOVED) * max(now, before) ** 2:
                self.step_plainly(x, "the step has led nowhere")  # as at a bound
            return not self.last.window
        # One field may only have woken another.
        has_risen = (measured.r >= OVERSHOOT * self._norms).all() or (
            self._sweeps > 2 and now > OVERSHOOT * before
        )
        if not (has_turned and has_risen):
            return False
        self._radius = RELAXATION * self._relative(self._norms)
        self.step_plainly(x, "the plain step overshoots", RELAXATION)
        return True

    def _weigh(self, measured: Measured) -> Array:
        """Halfway between the weights of the test and preCICE's sum of relative residuals."""
        self._sizes = np.where(self._sizes, self._sizes, measured.g)
        relative = measured.r / self._units()
        self._shares = self._shares + relative / (np.linalg.norm(relative) or 1.0)
        return 1 / (self._units() * np.sqrt(self._shares))

    def _units(self) -> Array:
        return np.where(self._sizes, self._sizes, np.where(self._norms, self._norms, 1.0))

    def _relative(self, norms: Array) -> float:
        return float(np.linalg.norm(norms / self._units()))


def _has_growing_mode(projected: Array) -> bool:
    """By the Ritz values of 1/r′. Anderson's step would damp it, and end at a root that repels."""
    values = np.linalg.eigvals(projected)
    return bool((abs(values.imag) < -_REAL * values.real).any())
