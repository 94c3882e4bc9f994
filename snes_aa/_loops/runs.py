"""Two ways through a solve: that of a method, and that of the plain loop."""

from __future__ import annotations

import collections
import math
from typing import Union

import numpy as np

from .._methods.protocol import Move
from .._space.entries import Array
from .._space.ranks import Failure
from .methods import Default, Textbook
from .state import State
from .sweep import Sweep

_SHORTENINGS = 20  # in a row, after which a run has failed
_RECENT, _GROWING = 20, 8  # steps, and those of them that see a growing mode if the root repels


class Plain:
    """x ← g(x) from the caller's own first iterate. Nothing ever disturbs it."""

    move = Move(note="the plain loop's turn")
    is_on_plain_path = True

    def __init__(self, state: State) -> None:
        (self.point,) = state.allocate(1)

    def begin(self, start: Array) -> None:
        self.point[:], self.failure = start, ""

    def advance(self, sweep: Sweep) -> None:
        sweep.complete()
        self.follow(sweep)

    def follow(self, sweep: Sweep) -> None:
        self.point[:] = sweep.g
        if not sweep.is_finite:
            self.failure = _fault(sweep)


class Accelerated:
    """The method's points, and shorter steps where a sweep fails."""

    def __init__(self, state: State, method: Default | Textbook) -> None:
        self.method, self.point = method, method.point
        self._x, self._g = state.allocate(2)  # of the last sweep that was of use

    def begin(self, start: Array, floors: Array) -> None:
        self._floors = floors
        self._growth: collections.deque[bool] = collections.deque(maxlen=_RECENT)
        self.is_on_plain_path = not self._start_from(start)
        self.move = self.method.last
        # The caller's own first point has no step to shorten.
        self._failures = math.inf if self.is_on_plain_path else 0

    def restart(self, start: Array, note: str, is_on_plain_path: bool) -> None:
        self.method.forget()
        self._start_from(start)
        self.move, self.is_on_plain_path = Move(note=note), is_on_plain_path
        self._failures = _SHORTENINGS

    def _start_from(self, start: Array) -> bool:
        """Returns whether the method has put a better point in its place."""
        self.point[:] = self._x[:] = self._g[:] = start
        self.failure = ""
        return self.method.begin(self._floors)

    def is_repelled(self) -> bool:
        return sum(self._growth) >= _GROWING

    def advance(self, sweep: Sweep) -> None:
        method, is_refused = self.method, False
        try:
            method.advance(sweep.r)
        except Failure:
            is_refused = True
        sweep.complete()
        if not sweep.is_finite:
            return self._shorten(sweep)
        if method.changes_scale(sweep) or is_refused:  # its products have left their range
            return self.restart(sweep.g, "changed its units", self.is_on_plain_path)
        if not sweep.is_idle:
            self._x[:], self._g[:], self._failures = sweep.x, sweep.g, 0
        self.move = method.last
        self._growth.append(method.sees_growth())
        self.is_on_plain_path = self.is_on_plain_path and method.takes_plain_step()
        if self.is_on_plain_path:
            self.point[:] = sweep.g  # since x − r loses a g that is much smaller than x

    def retreat(self) -> None:
        """The method has taken in a sweep that was not done. Go on from the one before."""
        if self._failures:
            self.failure = "the sweep changes no field at the points that the method tries"
        else:
            self.restart(self._g, "the sweep changed nothing, and it began again", False)

    def _shorten(self, sweep: Sweep) -> None:
        """Halve the step. An accelerated step may point out of g's domain, so try the plain one."""
        self._failures += 1
        if self._failures > _SHORTENINGS:
            when = (
                " from the first sweep"
                if self._failures == math.inf
                else ", however short the step"
            )
            self.failure = _fault(sweep) + when
            return
        method = self.method
        method.abandon_step()
        is_accelerated = method.is_stable and not self.is_on_plain_path
        if sweep.is_rejected and is_accelerated and self._failures <= 2:
            ends = self._g, (sweep.x if self._failures == 1 else self._g)
        else:
            ends = self._x, (self._g if self._failures == 2 and is_accelerated else sweep.x)
        self.point[:] = ends[0] / 2 + ends[1] / 2
        self.move, self.is_on_plain_path = Move(beta=0.5, note="shortened the step"), False


Run = Union[Plain, Accelerated]


def _fault(sweep: Sweep) -> str:
    if sweep.is_rejected:
        return "the point has been rejected"
    return f"field {np.flatnonzero(~np.isfinite(sweep.residuals + sweep.sizes))[0]} has NaN or Inf"
