"""A method for maps x ← g(x) that needs no tuning: Anderson acceleration with reuse, as in IQN-ILS.

While plain iteration is stable, the method follows its branch: it takes the plain step wherever
the window shows a growing mode. Once a plain step overshoots there is no branch to follow, and
the plain part of each step is kept short instead.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._history.field_fit import FieldFit
from .._history.history import NO_FIT, History
from .._space.entries import Array
from .._space.fields import Partition
from .._space.ranks import Failure
from .._space.space import Space, Vector
from .progress import Progress
from .protocol import Move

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


class Measured(NamedTuple):
    """By field."""

    r: Array  # ‖r‖
    g: Array  # ‖x − r‖
    turn: Array  # Re rᴴr_last


class FixedPoint:
    """`advance` is given r = x − g(x) at each point, and replaces x by the next."""

    def __init__(self, space: Space, fields: Partition, window: int = WINDOW) -> None:
        self._space, self._fields, self._window = space, fields, window
        # One slot is spare, so that a new difference costs no old one before it is accepted.
        self._history = History(space, window + 1, FieldFit(fields, window + 1, space.dtype), 0.0)
        self._start = space.vector()  # of the last solve
        self._began: list[int] = []  # the history's count at the start of each recent solve
        self._radius = math.inf  # of the plain part of a step, relative to the fields
        self.last = Move()

    @property
    def is_stable(self) -> bool:
        return self._radius == math.inf

    def forget(self) -> None:
        """Forget the earlier solves."""
        self._history.clear()
        self._radius = math.inf

    def begin(self, x: Vector) -> bool:
        """Begin a solve from x. Returns whether it has put a better first point there."""
        history = self._history
        self._began = [*self._began[-REUSED:], history.count]
        births = zip(history.slots, history.births())
        history.drop([slot for slot, born in births if born <= self._began[0]])
        history.begin()
        self._sizes: Array | float = 0.0  # of the fields: the first ‖g‖ that is not 0
        self._shares: Array | float = _ASLEEP  # their parts in the residual, summed over the sweeps
        self._sweeps, self.last = 0, Move()
        self.progress = Progress(0.5)
        if self.is_stable:
            x.copy(self._start)
            return False
        # An unstable map magnifies the error of the first iterate, until it is far from linear.
        change, moved = self._space.spare, self._start
        change.waxpy(-1, self._start, x)
        moved.waxpy(-1, history.x, x)
        moves, changes = np.real(self._fields.dots([(moved, [moved]), (change, [change])]))
        x.copy(self._start)
        if not (moves <= _UNTOUCHED**2 * changes).all():
            return False
        x.axpy(1, change)
        self.last = Move(note="extrapolated the initial guess")
        return True

    def advance(self, x: Vector, r: Vector) -> None:
        """It raises `Failure` if r is not finite."""
        history, measured = self._history, self._measure(x, r)
        self._sweeps += 1
        if history.has_iterate and self.is_stable and self._takes_back(x, measured):
            return
        history.accept(x, r)
        history.drop(history.slots[: max(len(history.slots) - self._window, 0)])
        self._norms = measured.r
        weights = self._weigh(measured)
        if self._sweeps > 1:  # by then one field has woken another
            self.progress.see(self._relative(measured.r))
        if not self.is_stable and self.progress.idle > MAX_IDLE:
            return self._start_again(x)
        fit, change, projected = history.fitter.fit(history, weights)
        if self.is_stable and _has_growing_mode(projected):
            return self.step_plainly(x, "saw a growing mode")
        mean = np.sqrt(np.maximum(measured.r**2 + change, 0))
        length = self._relative(mean)
        beta = self._radius / length if length > self._radius else 1.0
        history.step(fit, beta, x)
        gain = np.linalg.norm(weights * mean) / (np.linalg.norm(weights * measured.r) or 1.0)
        self.last = Move(fit.window, beta, min(float(gain), 1.0), fit.condition)

    def _measure(self, x: Vector, r: Vector) -> Measured:
        history, g = self._history, self._space.spare
        g.waxpy(-1, r, x)
        squares = np.real(history.measure(x, r, [(r, r), (g, g)]))
        if not np.isfinite(squares).all():
            history.reject()
            raise Failure(Failure.NAN)
        along = 0 if history.trial is None else history.fitter.along_trial(history.trial)
        r_norms, g_norms = np.sqrt(squares)
        return Measured(r_norms, g_norms, squares[0] - along)

    def _start_again(self, x: Vector) -> None:
        """The overshoot may have been that of a point far from the plain path."""
        self._start.copy(x)
        self.forget()
        self.begin(x)
        self.last = Move(note="stalled, and began again")

    def step_plainly(self, x: Vector, note: str, beta: float = 1.0) -> None:
        """Step from the last point that was accepted, with an empty window."""
        self._history.clear()
        self._history.step(NO_FIT, beta, x)
        self.last = Move(beta=beta, note=note)

    def _takes_back(self, x: Vector, measured: Measured) -> bool:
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
