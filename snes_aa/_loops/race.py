"""Shares the sweeps between the method and the plain loop, of which the first to converge wins.

That bounds the loss, whatever the method does. If the plain loop alone takes P sweeps, the solve
takes at most LAP + (1 + LAP/SHORTEST)·P. A solve that ends within one lap pays nothing for it.
"""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Iterator

import numpy as np

from .._space.entries import Array
from .methods import Default, Textbook
from .runs import Accelerated, Plain, Run
from .state import State, relative
from .sweep import Sweep

LAP = 100  # the method's sweeps between two turns of the plain loop
SHORTEST, STALLED, LONGEST = 10, 25, 400  # such a turn; STALLED if the lap had no halving
# A field has diverged at this factor over the first sweep's sizes, or over 1. Where a plain step
# has overshot, the plain loop is stopped at the smaller one, before it harms the caller's solvers.
_DIVERGED, _OVERSHOT = 1e100, 1e6


class Race:
    """`run` has the next point. It is None once both runs have failed."""

    run: Run | None

    def __init__(self, state: State, method: Default | Textbook) -> None:
        self.accelerated, self.plain = Accelerated(state, method), Plain(state)
        # A method of the paper keeps its own iterates, unless it fails.
        self._lap = LAP if isinstance(method, Default) else sys.maxsize
        (self.best,) = state.allocate(1)

    def begin(self, start: Array, floors: Array) -> None:
        self.accelerated.begin(start, floors)
        self.plain.begin(start)
        self.best[:], self._units, self._limit = start, floors, math.inf
        none = np.full(len(floors), math.inf)
        self._least = {self.accelerated: none, self.plain: none}  # the residuals of each one's best
        self.best_residuals, self._turns = none, self._schedule()
        self.pass_on()

    def advance(self, sweep: Sweep) -> None:
        run, accelerated, plain = self.run, self.accelerated, self.plain
        assert run is not None
        is_shared = run is accelerated and run.is_on_plain_path and not plain.failure
        run.advance(sweep)
        if is_shared:
            plain.follow(sweep)
        if sweep.is_finite and not sweep.is_idle:
            self._judge(run, sweep)

    def pass_on(self) -> None:
        self.run = next(self._turns, None)

    def _judge(self, run: Run, sweep: Sweep) -> None:
        sizes, residuals = sweep.sizes, sweep.residuals
        largest = max(sizes.tolist())
        self._limit = min(self._limit, _DIVERGED * max(largest, 1.0))
        if run is self.accelerated:
            self._units = np.maximum(self._units, sizes)
        elif not self.accelerated.method.is_stable and relative(sizes, self._units) > _OVERSHOT:
            run.failure = "the plain loop diverges"
        if largest > self._limit:
            run.failure = f"field {sizes.argmax()} diverges"
        if self._is_below(residuals, self._least[run]):
            self._least[run] = residuals
            if self._is_below(residuals, self.best_residuals):
                self.best[:], self.best_residuals = sweep.x, residuals

    def _is_below(self, residuals: Array, others: Array) -> bool:
        """Both are taken in the present units, which grow with the fields."""
        units = self._units
        return others[0] == math.inf or relative(residuals, units) < relative(others, units)

    def _schedule(self) -> Iterator[Run]:
        accelerated, plain, least, turn = self.accelerated, self.plain, self._least, SHORTEST
        while not (accelerated.failure and plain.failure):
            before = least[accelerated]
            yield from _turn(accelerated, self._lap)
            if plain.failure:
                continue
            has_halved = self._is_below(2 * least[accelerated], before)
            has_gained = self._is_below(least[accelerated], before)
            turn = SHORTEST if has_halved else max(turn, STALLED)
            accelerated.is_on_plain_path, before = False, least[plain]
            yield from _turn(plain, turn)
            is_ahead = self._is_below(least[plain], least[accelerated])
            if is_ahead and not plain.failure:
                accelerated.restart(plain.point, "went on from the plain loop's point", True)
                least[accelerated] = least[plain]
            is_better = self._is_below(least[plain], before) and (is_ahead or not has_gained)
            turn = min(2 * turn, LONGEST) if is_better else STALLED


def _turn(run: Run, length: int) -> Iterator[Run]:
    return itertools.takewhile(lambda _: not run.failure, itertools.repeat(run, length))
