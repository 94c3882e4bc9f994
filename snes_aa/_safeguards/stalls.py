"""What a guarded solve does when it stops making progress: three remedies in turn."""

from __future__ import annotations

import math

from .._core.progress import Progress
from .._core.window import Norms
from .._host.layout import Array
from .._host.problem import require_finite
from .._iterates.iterates import Iterates
from . import constants
from .best import Best

VECTORS = 3  # the first x, and the best x with its F
RESTARTS = 3  # kinds, which take turns


class Stalls:
    """Also sets the limits of the next step, and keeps the best iterate for a failure."""

    def __init__(self, iterates: Iterates, storage: Array) -> None:
        self._iterates, self.first_x = iterates, storage[0]
        self.first_x[:] = iterates.saved()[0]
        self.first = iterates.norms[0]
        self.best = Best(lambda: storage[1:], self.first)
        self._progress = Progress(constants.PROGRESS, self.first)
        self.count = 0
        self._first_step = self._step_from_best = 0.0
        self.rise, self._max_idle = constants.RISE, constants.MAX_IDLE
        self.radius = math.inf  # of a step

    @property
    def limit(self) -> float:
        """The largest residual that a step may lead to."""
        ceiling = min(self.rise * self.best.norm, constants.CEILING * self.first)
        return max(ceiling, self._iterates.norms[0])

    def accept(self, norms: Norms) -> None:
        self.best.accept(self._iterates, norms)

    def accept_step(self, norms: Norms) -> None:
        current, step = self._iterates.norms.residual, norms.step
        self._first_step = self._first_step or step
        if constants.PROGRESS * current <= self.best.norm or not self._step_from_best:
            self._step_from_best = step
        if constants.PROGRESS * norms.residual < current:  # level ground is crossed, too
            self.radius = max(self.radius, constants.WIDEN * step)
        else:
            self.radius *= constants.NARROW
        self.best.accept(self._iterates, norms)

    def has_stalled(self, troubled: bool) -> bool:
        """Call once for each step, saying whether its fit was misleading."""
        progress = self._progress
        if progress.see(self._iterates.norms[0], troubled):
            return False
        return progress.idle > self._max_idle * (1 if progress.was_misled else constants.CALM)

    def recover(self) -> str:
        """Choose where to start again, and how boldly. Returns a note."""
        rounds, remedy = divmod(self.count, RESTARTS)
        caution = constants.CAUTION ** (1 + rounds)
        if remedy == 0:  # long steps can leave a local minimum of ‖F‖
            place, self.radius = "here", math.inf
        elif remedy == 2 and self.best.norm > constants.WORTH_KEEPING * self.first:
            place, self.radius = "from the first iterate", caution * self._first_step
            self._go_to(self.first_x)
        else:  # short ones do not run away where F levels off
            place, self.radius = "from the best iterate", caution * self._step_from_best
            mark = constants.PROGRESS * self._iterates.norms.residual
            if self.best.norm < mark:
                self._go_to(self.best.or_newest(mark, self._iterates)[1])
        self.radius = self.radius or math.inf
        self.count += 1
        self.rise *= constants.RISE
        self._max_idle *= constants.MAX_IDLE_GROWTH
        self._progress = Progress(constants.PROGRESS, self._iterates.norms.residual)
        return f"stalled and restarted {place}"

    def _go_to(self, x: Array) -> None:
        self._iterates.problem.x.array[:] = x
        norms = self._iterates.evaluate()
        require_finite(norms.residual)
        self.accept(norms)
