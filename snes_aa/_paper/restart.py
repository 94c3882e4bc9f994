"""When to empty the window. The rules and constants are those of PETSc 3.18's `anderson`."""

from __future__ import annotations

import numpy as np
from petsc4py import PETSc

from .._core.layout import subtract_multiple
from .._core.window import Window
from .._host.layout import Array, dot
from .settings import PaperSettings

_IN_A_ROW = 2  # iterations that must call for a restart
_RISE = 2.0**2  # over the least residual so far
_NO_PROGRESS = 0.9**2
_NEAR = 0.1


class Restarts:
    def before_evaluation(self, window: Window, x: Array) -> None:
        """See the new point while the window that gave it is still whole."""

    def due(self, norm: float) -> bool:
        """Called once for each new iterate, with its residual norm."""
        raise NotImplementedError


class Periodic(Restarts):
    def __init__(self, period: int) -> None:
        self._cycle = period + 2  # a start-up step, and anderson's test is `count > period`
        self._count = 0

    def due(self, norm: float) -> bool:
        self._count += 1
        return self._count % self._cycle == 0


class Difference(Restarts):
    """When the residual has risen, or the step returns to an earlier g without progress."""

    def __init__(self, norm: float) -> None:
        self._least = self._previous = norm
        self._returned = False
        self._calls = 0

    def before_evaluation(self, window: Window, x: Array) -> None:
        def squared_distances(gap: Array, x: Array, x_k: Array, r_k: Array, dg: Array) -> Array:
            subtract_multiple(x_k, window.sigma, r_k, gap, gap)
            gap -= x
            squares = [dot(gap, gap).real]
            for slot in reversed(window.slots):
                gap -= dg[slot]
                squares.append(dot(gap, gap).real)
            return np.array(squares)

        arrays = (x, window.x, window.r, window.differences()[1])
        to_newest, *to_earlier = window.layout.reduce(squared_distances, *arrays)
        self._returned = any(square < _NEAR**2 * to_newest for square in to_earlier)

    def due(self, norm: float) -> bool:
        rise = self._previous / self._least if self._least else 0.0  # anderson lags by one, too
        stalled = self._returned and rise > _NO_PROGRESS
        self._calls = self._calls + 1 if stalled or rise > _RISE else 0
        self._least, self._previous = min(self._least, norm), norm
        if self._calls < _IN_A_ROW:
            return False
        self._calls = 0
        return True


class Schedule:
    """Which steps are start-up steps, beside the first: the delayed, and those after a restart."""

    def __init__(self, settings: PaperSettings, norm: float) -> None:
        self._delay = settings.delay
        self._restarts: Restarts | None = None
        if settings.restart_type == "periodic":
            self._restarts = Periodic(settings.restart)
        elif settings.restart_type == "difference":
            self._restarts = Difference(norm)
        self._restart = ""  # why the next step starts afresh

    def restarts(self, window: Window, notes: list[str]) -> bool:
        """Call before each step. A restart empties the window."""
        if not self._restart:
            return self._delay > 0
        window.clear()
        notes.append(self._restart)
        self._restart = ""
        return True

    def see_point(self, window: Window, x: PETSc.Vec) -> None:
        if self._restarts is not None:
            self._restarts.before_evaluation(window, x.array_r)

    def see_norm(self, norm: float) -> None:
        if self._delay:
            self._delay -= 1
            self._restart = "delayed"
        elif self._restarts is not None and self._restarts.due(norm):
            self._restart = "restarted"
