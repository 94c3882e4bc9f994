"""What a guarded solve does when it stops making progress: three remedies in turn."""

from __future__ import annotations

import math

from .._host.layout import Array
from .._host.problem import require_finite
from .._iterates.iterates import Iterates
from .._window.trial import Norms
from . import constants

VECTORS = 3  # the first x, and the best x with its F


class Stalls:
    """Also sets the limits of the next step, and keeps the best iterate for a failure."""

    def __init__(self, iterates: Iterates, storage: Array) -> None:
        self._iterates = iterates
        self.first_x, self._best = storage[0], storage[1:]
        self.first_x[:] = iterates.saved()[0]
        self.first = self.least = self._mark = iterates.norms.residual
        self.count, self._idle, self._troubled = 0, 0, False
        self._first_step = self._step_from_best = 0.0
        self.rise, self._patience = constants.RISE, constants.PATIENCE
        self.radius = math.inf  # of a step

    @property
    def limit(self) -> float:
        """The largest residual that a step may lead to."""
        ceiling = min(self.rise * self.least, constants.CEILING * self.first)
        return max(ceiling, self._iterates.norms.residual)

    def accept(self, norms: Norms) -> None:
        """Accept an iterate, copying the one before only if that is the best."""
        current = self._iterates.norms.residual
        if current <= self.least and current < norms.residual:
            self._best[0], self._best[1] = self._iterates.saved()
        self.least = min(self.least, current, norms.residual)
        self._iterates.accept(norms)

    def accept_step(self, norms: Norms) -> None:
        current, step = self._iterates.norms.residual, norms.step
        self._first_step = self._first_step or step
        if constants.PROGRESS * current <= self.least or not self._step_from_best:
            self._step_from_best = step
        if constants.PROGRESS * norms.residual < current:  # level ground is crossed, too
            self.radius = max(self.radius, constants.WIDEN * step)
        else:
            self.radius *= constants.NARROW
        self.accept(norms)

    def has_stalled(self, troubled: bool) -> bool:
        """Call once for each step, saying whether its fit was misleading."""
        if self._iterates.norms.residual < constants.PROGRESS * self._mark:
            self._mark, self._idle, self._troubled = self._iterates.norms.residual, 0, False
            return False
        self._idle += 1
        self._troubled |= troubled
        return self._idle > self._patience * (1 if self._troubled else constants.CALM)

    def recover(self) -> str:
        """Choose where to start again, and how boldly. Returns a note."""
        rounds, remedy = divmod(self.count, 3)
        caution = constants.CAUTION ** (1 + rounds)
        if remedy == 0:  # long steps can leave a local minimum of ‖F‖
            place, self.radius = "here", math.inf
        elif remedy == 2 and self.least > constants.WORTH_KEEPING * self.first:
            place, self.radius = "from the first iterate", caution * self._first_step
            self._go_to(self.first_x)
        else:  # short ones do not run away where F levels off
            place, self.radius = "from the best iterate", caution * self._step_from_best
            if self.least < constants.PROGRESS * self._iterates.norms.residual:
                self._go_to(self._best[0])
        self.radius = self.radius or math.inf
        self.count += 1
        self.rise *= constants.RISE
        self._patience *= constants.PATIENCE_GROWTH
        self._mark, self._idle, self._troubled = self._iterates.norms.residual, 0, False
        return f"stalled and restarted {place}"

    def _go_to(self, x: Array) -> None:
        self._iterates.problem.x.array[:] = x
        norms = self._iterates.evaluate()
        require_finite(norms.residual)
        self.accept(norms)

    def best(self) -> tuple[float, Array, Array]:
        """The least residual norm, and its solution and function."""
        if self.least < self._iterates.norms.residual:
            return self.least, self._best[0], self._best[1]
        return self._iterates.norms.residual, *self._iterates.saved()
