"""What a guarded solve does when it stops making progress: three kinds of restart, in turn."""

from __future__ import annotations

import math

from .._space.space import Vector
from .iterates import Best, Iterates, Norms
from .progress import Progress
from .protocol import Ask, Asking

RESTARTS = 3
PROGRESS = 0.999  # so slight a fall counts, since a Krylov method starts that slowly on a fine grid
MAX_IDLE = 10.0  # iterations without progress: half a window, in which misleading steps leave it
MAX_IDLE_GROWTH = 1.3  # at each stall, so that a slow method is left alone in the end
CALM = 5  # times the max_idle while the fits hold, since a Krylov method has plateaus too
RISE = 10.0  # allowed over the best residual, for a curved valley; it grows as much at each stall
CEILING = 1e3  # over the first residual; PETSc gives up at 1e4
WORTH_KEEPING = 1e-2  # a fall of the residual that is not given up for a new beginning
# A bounded step starts at a quarter of the one that failed, as in a trust region. It widens after
# a success by a little more than it narrows after a failure, so that the bound fades.
CAUTION, WIDEN, NARROW = 0.25, 1.5, 0.7


class Stalls:
    """It also sets the limits of the next step. All norms are in the units of the iterates."""

    def __init__(self, iterates: Iterates, first_x: Vector) -> None:
        self._iterates, self.first_x, self.first = iterates, first_x, iterates.norms[0]
        if iterates.units:
            iterates.best_in_units = Best(iterates, self.first, "best x in units")
        best = iterates.best_in_units or iterates.solve.best
        assert best is not None
        self.best, self.count = best, 0
        self._progress = Progress(PROGRESS, self.first)
        self._first_step = self._step_from_best = 0.0
        self._rise, self._max_idle = RISE, MAX_IDLE
        self.radius = math.inf  # of a step

    @property
    def limit(self) -> float:
        """The largest residual that a step may lead to."""
        return max(min(self._rise * self.best.norm, CEILING * self.first), self._iterates.norms[0])

    def see_step(self, norms: Norms) -> None:
        """Call before it is accepted."""
        current, step = self._iterates.norms.residual, norms.step
        self._first_step = self._first_step or step
        if PROGRESS * current <= self.best.norm or not self._step_from_best:
            self._step_from_best = step
        if PROGRESS * norms.residual < current:  # level ground is crossed, too
            self.radius = max(self.radius, WIDEN * step)
        else:
            self.radius *= NARROW

    def has_stalled(self, troubled: bool) -> bool:
        """Call once for each step, saying whether its fit was misleading."""
        progress = self._progress
        if progress.see(self._iterates.norms[0], troubled):
            return False
        return progress.idle > self._max_idle * (1 if progress.was_misled else CALM)

    def restart(self) -> Asking[None]:
        """Choose where to start again, and how boldly."""
        iterates, (rounds, kind) = self._iterates, divmod(self.count, RESTARTS)
        caution, x = CAUTION ** (1 + rounds), None
        if kind == 0:  # long steps can leave a local minimum of ‖F‖
            place, radius = "here", math.inf
        elif kind == 2 and self.best.norm > WORTH_KEEPING * self.first:
            place, radius, x = "from the first iterate", caution * self._first_step, self.first_x
        else:  # short ones do not run away where F levels off
            place, radius = "from the best iterate", caution * self._step_from_best
            if self.best.norm < PROGRESS * iterates.norms.residual:
                x = self.best.point()[0]
        if x is not None:
            x.copy(iterates.solve.x)
            iterates.take(iterates.measure((yield Ask.CANDIDATE)))
        self.radius = radius or math.inf
        self.count += 1
        self._rise *= RISE
        self._max_idle *= MAX_IDLE_GROWTH
        self._progress = Progress(PROGRESS, iterates.norms.residual)
        iterates.solve.notes.append(f"stalled and restarted {place}")
