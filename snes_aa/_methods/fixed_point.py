"""A method for maps x ← g(x) that needs no tuning: Anderson acceleration with reuse, as in IQN-ILS.

While plain iteration is stable, the method follows its branch. Where the window shows a growing
mode, it takes an implicit step of x′ = −r that doubles that mode, or the plain step if the mode
grows fast. Once a plain step overshoots there is no branch to follow, and the plain part of each
step is kept short instead.
"""

from __future__ import annotations

import math

import numpy as np

from .._history.field_fit import FieldFit, Fitted
from .._history.history import NO_FIT, History
from .._space.entries import Array
from .._space.fields import Partition
from .._space.ranks import Failure
from .._space.space import Space, Vector
from .field_norms import FieldNorms, Measured
from .progress import Progress
from .protocol import Move

WINDOW, REUSED = 50, 8  # differences, and the earlier solves that they may come from
RISE = 4.0  # over the peak residual: an accelerated step is taken back, and a plain one overshoots
TURNED_RISE = 2.0  # the same for an accelerated step that has also turned it, as over a fold
LEAP = 10.0  # plain steps; a longer one is taken back if it only reverses the residual
RELAXATION = 0.01  # of a step that overshoots: the length of all plain parts from then on
MAX_SHIFT = 0.16  # a mode that needs more grows fast enough under plain steps
UNEXPLAINED = 0.3  # of a first residual; differences that leave more are those of another problem
MAX_IDLE = 100  # sweeps without a halving, after which an earlier solve's overshoot is forgotten
_UNTOUCHED = 0.1  # of the last solve's change; a caller who moves a field more has a predictor
_UNMOVED = 1e-6  # of the residual
_ALONG = 0.5  # the cosine between residuals that point the same way
_REAL = 0.3  # of the real part; a mode that oscillates faster does not lead away from a root
_NO_FALL = 0.9  # of the residual
_SNAP = "saw a growing mode"


class FixedPoint:
    """`advance` is given r = x − g(x) at each point, and replaces x by the next."""

    def __init__(
        self, space: Space, fields: Partition, window: int = WINDOW, root: str = "stable"
    ) -> None:
        self._space, self._fields, self._window, self._root = space, fields, window, root
        # One slot is spare, so that a new difference costs no old one before it is accepted.
        self._history = History(space, window + 1, FieldFit(fields, window + 1), 0.0)
        self._start = space.vector()  # of the last solve
        self._began: list[int] = []  # the history's count at the start of each recent solve
        self._radius = math.inf  # of the plain part of a step, relative to the fields
        self.sees_growth = False  # in the last fit
        self.last = Move()

    @property
    def is_stable(self) -> bool:
        return self._radius == math.inf

    def forget(self) -> None:
        """Forget the earlier solves."""
        self._history.clear()
        self._radius = math.inf

    def begin(self, x: Vector, floors: Array | float = 0.0) -> bool:
        """Begin a solve from x. Returns whether it has put a better first point there.

        A field that is smaller than its floor is weighted as if it had that size.
        """
        history = self._history
        self._began = [*self._began[-REUSED:], history.count]
        births = zip(history.slots, history.births())
        history.drop([slot for slot, born in births if born <= self._began[0]])
        history.begin()
        self._norms, self.progress = FieldNorms(self._fields.count, floors), Progress(0.5)
        self._sweeps, self.last = 0, Move()
        self._snap_ends = 0  # the last sweep whose difference may reach across a snap
        self._max_idle = math.inf if self.is_stable else MAX_IDLE
        if self.is_stable:
            x.copy(self._start)
            return False
        return self._extrapolates(x)

    def _extrapolates(self, x: Vector) -> bool:
        """An unstable map magnifies the error of the first iterate, until it is far from linear."""
        change, moved = self._space.spare, self._start
        change.waxpy(-1, self._start, x)
        moved.waxpy(-1, self._history.x, x)
        moves, changes = np.real(self._fields.dots([(moved, [moved]), (change, [change])]))
        x.copy(self._start)
        if not (moves <= _UNTOUCHED**2 * changes).all():
            return False
        x.axpy(1, change)
        self.last = Move(note="extrapolated the initial guess")
        return True

    def advance(self, x: Vector, r: Vector) -> None:
        """It raises `Failure` if r is not finite."""
        history, norms, measured = self._history, self._norms, self._measure(x, r)
        self._sweeps += 1
        if history.has_iterate and self.is_stable and self._takes_back(x, measured):
            return
        history.accept(x, r)
        if history.trial is not None and (measured.change <= self._space.eps * measured.g).all():
            history.drop([history.trial])  # its Δr is only rounding, and would ask for any step
        history.drop(history.slots[: max(len(history.slots) - self._window, 0)])
        is_chain = norms.wakes_or_settles(measured) and self._sweeps > 1
        norms.accept(measured, self.is_stable)
        if self._sweeps > 1:  # by then one field has woken another
            self._see_progress(measured.r)
        if self.progress.idle > self._max_idle:
            self._start_again(x)
        elif is_chain and self.is_stable and not self.last.window:
            # Nothing carries news down a chain of fields faster than the plain step.
            history.step(NO_FIT, 1.0, x)
            self.last = Move()
        else:
            self._accelerate(x)

    def _see_progress(self, residuals: Array) -> None:
        """The mark is taken in the present units, since a field's growth is no progress."""
        if self.progress.mark < math.inf:
            self.progress.mark = self._norms.relative(self._marked)
        if self.progress.see(self._norms.relative(residuals)):
            self._marked: Array = residuals

    def _accelerate(self, x: Vector) -> None:
        history, norms, weights = self._history, self._norms, self._norms.weights()
        (fit, change, _), shift = self._fit(weights)
        self.sees_growth = shift > 0
        if shift > MAX_SHIFT and not self.last.window:
            self._snap_ends = self._sweeps + 1
        if shift > MAX_SHIFT or self._sweeps <= self._snap_ends:
            return self.step_plainly(x, _SNAP)
        mean = np.sqrt(np.maximum(norms.last**2 + change, 0))
        gain = float(np.linalg.norm(weights * mean) / (np.linalg.norm(weights * norms.last) or 1))
        if self._sweeps == 1 and self.is_stable and fit.window and gain > UNEXPLAINED:
            return self.step_plainly(x, "forgot the earlier solves")
        length = norms.relative(mean)
        beta = self._radius / length if length > self._radius else 1.0
        history.step(fit, beta, x)
        if shift:
            history.delta_g.add_to(x, shift * fit.gamma, fit.slots)
        note = "followed a growing mode" if shift else ""
        self.last = Move(fit.window, beta, min(gain, 1.0), fit.condition, note=note)

    def _fit(self, weights: Array) -> tuple[Fitted, float]:
        """The fit to r′ + shift, with a shift so large that no mode grows in it."""
        history, shift = self._history, 0.0
        fitted = history.fitter.fit(history, weights)
        if self.is_stable and self._root == "stable":
            while shift <= MAX_SHIFT and (rate := _growth(fitted.projected)):
                shift = 2 * (shift + rate)
                fitted = history.fitter.fit(history, weights, shift)
        return fitted, shift

    def _measure(self, x: Vector, r: Vector) -> Measured:
        history, g = self._history, self._space.spare
        g.waxpy(-1, r, x)
        squares = np.array(history.measure(x, r, [(r, r), (g, g)]))
        if not np.isfinite(squares).all():
            history.reject()
            raise Failure(Failure.NAN)
        along, change, step = history.fitter.of_trial(history.trial)
        r_norms, g_norms = np.sqrt(squares)
        return Measured(r_norms, g_norms, squares[0] - along, change, step)

    def _start_again(self, x: Vector) -> None:
        """The overshoot was seen in an earlier solve, and the map may have become stable since."""
        self._start.copy(x)
        self.forget()
        self.begin(x, self._norms.floors)
        self.last = Move(note="stalled, and began again")

    def step_plainly(self, x: Vector, note: str, beta: float = 1.0) -> None:
        """Step from the last point that was accepted, with an empty window."""
        self._history.clear()
        self._history.step(NO_FIT, beta, x)
        self.last = Move(beta=beta, note=note)

    def _takes_back(self, x: Vector, measured: Measured) -> bool:
        norms = self._norms
        now, before, recent, peak, along = norms.compare(measured)
        has_turned = along < _ALONG * now * before
        if self.last.window:
            # Where the residual saturates, a step far past the root only reverses it.
            is_reversed = along < -_ALONG * now * before and now > _NO_FALL * before
            has_leapt = is_reversed and norms.relative(measured.step) > LEAP * norms.relative(
                norms.last
            )
            if has_leapt or now > (TURNED_RISE if has_turned else RISE) * recent:
                self.step_plainly(x, "took the step back")
            elif along > (1 - _UNMOVED) * max(now, before) ** 2:
                self.step_plainly(x, "the step has led nowhere")  # as at a bound
            return not self.last.window
        # One field may only have woken another.
        has_risen = (measured.r >= RISE * norms.peaks).all() or (
            self._sweeps > 2 and now > RISE * peak
        )
        if not (has_turned and has_risen):
            return False
        self._radius = RELAXATION * norms.relative(norms.last)
        self.step_plainly(x, "the plain step overshoots", RELAXATION)
        return True


def _growth(projected: Array) -> float:
    """The fastest rate, by the Ritz values of 1/r′. Anderson's step would damp that mode."""
    values = np.linalg.eigvals(projected)
    return float(max((-1 / values[abs(values.imag) < -_REAL * values.real]).real, default=0))
