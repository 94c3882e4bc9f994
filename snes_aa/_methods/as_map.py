"""F read as x − g(x), for the method for maps.

One probe cannot tell the sign or the scale of a map that is far from symmetric or linear. But a map
needs neither: its own step is in the right units.
"""

from __future__ import annotations

import math

from .._space.ranks import Failure
from .._space.space import Vector
from . import backtracking
from .fixed_point import FixedPoint
from .iterates import Iterates
from .protocol import Ask, Asking, Move

RUNAWAY = 1e12  # over the first residual; an opening crack raises it by up to 1e6
OBJECTIVE_NOISE = 1e3  # times ε; a smaller change of the objective is rounding
_FAULTS_OF_THE_MAP = Failure.INNER, Failure.LINEAR_SOLVE, Failure.DTOL


def _advance(method: FixedPoint, iterates: Iterates, scale: float, r: Vector) -> None:
    """Replace the point in the solution Vec, where r is given, by the next."""
    if scale != 1:
        iterates.store.vectors["scaled r"].axpby(scale, 0, r)
        r = iterates.store.vectors["scaled r"]
    try:
        method.advance(iterates.solve.x, r)
    except Failure:  # a square has overflowed
        raise Failure(Failure.DTOL) from None


class MapRun:
    """The method's points are the iterates. It is all of -snes_aa_root stable."""

    def __init__(self, iterates: Iterates, method: FixedPoint, scale: float) -> None:
        self.iterates, self.method, self._scale = iterates, method, scale
        self._runaway = RUNAWAY * iterates.norms.residual
        iterates.set_scale(scale)

    def first_step(self, has_begun: bool) -> Asking[Move]:
        """The method `has_begun` if its trial has led to the newest iterate."""
        yield from self.iterates.window()
        self._objective = yield Ask.OBJECTIVE
        if has_begun or not self.method.begin(self.iterates.solve.x):
            return (yield from self.step())
        return (yield from self._take())

    def step(self) -> Asking[Move]:
        window = yield from self.iterates.window()
        _advance(self.method, self.iterates, self._scale, window.r)
        return (yield from self._take())

    def _take(self) -> Asking[Move]:
        iterates, share = self.iterates, 1.0
        iterates.history.clear()  # the method has a window of its own
        if not (self.method.last.window and (yield from self._takes_accelerated_step())):
            norms, share = yield from backtracking.search(iterates, math.inf)
            iterates.accept(norms)
            self._objective = yield Ask.OBJECTIVE
        move = self.method.last
        # Growth is what a stable root may take.
        overrules = (Failure.DTOL,) if iterates.norms.residual < self._runaway else ()
        return move._replace(beta=share * move.beta, scale=self._scale, overrules=overrules)

    def _takes_accelerated_step(self) -> Asking[bool]:
        """If the step leaves F's domain or raises the objective, x becomes the plain step."""
        iterates, before = self.iterates, self._objective or 0.0
        norms = iterates.measure((yield Ask.CANDIDATE))
        after = (yield Ask.OBJECTIVE) if math.isfinite(norms.residual) else math.nan
        noise = OBJECTIVE_NOISE * iterates.solve.space.eps
        if after is None or after <= before + noise * abs(after):
            iterates.accept(norms)
            self._objective = after
            return True
        iterates.reject()
        self.method.step_plainly(iterates.solve.x, "refused the accelerated step")
        return False


class MapTrial:
    """A trial of the method from the first iterate, whose points are no iterates of the solve."""

    def __init__(self, point: Vector, method: FixedPoint, scale: float, norm: float) -> None:
        """`point` holds the first iterate, whose residual has that norm."""
        self.point, self._method, self._scale, self._runaway = point, method, scale, RUNAWAY * norm
        method.forget()
        method.begin(point)
        self.evaluations = 0
        self.is_over = False

    def finds_better(self, iterates: Iterates, goal: float, budget: int) -> Asking[bool]:
        """Whether it gets to a residual of `goal` within so many evaluations."""
        if not (yield from iterates.window()).norm:
            return False
        began = iterates.solve.evaluations
        try:
            found = yield from self._iterate(iterates, goal, began + budget)
        except Failure as failure:
            if failure.reason not in _FAULTS_OF_THE_MAP:
                raise
            found, self.is_over = False, True
        self.evaluations += iterates.solve.evaluations - began
        iterates.restore()
        return found

    def _iterate(self, iterates: Iterates, goal: float, end: int) -> Asking[bool]:
        solve, method = iterates.solve, self._method
        while solve.evaluations < end and not self.is_over:
            self.point.copy(solve.x)
            tested = yield Ask.RESIDUAL
            (norm,) = solve.space.norms(tested)
            if norm < goal:
                return True
            if norm < self._runaway:
                r = (yield Ask.R_AFTER_RESIDUAL) if iterates.g.r_is_step else tested
                _advance(method, iterates, self._scale, r)
            elif method.last.window:
                method.step_plainly(solve.x, "")
            else:
                self.is_over = True
            solve.x.copy(self.point)
            self.is_over |= not method.is_stable
        return False
