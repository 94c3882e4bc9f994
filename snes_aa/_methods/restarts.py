"""When to empty the window. The rules and constants are those of PETSc 3.18's `anderson`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._history.gram import Window
from .._history.history import NO_FIT
from .._options.settings import PaperSettings
from .._space.space import Pair, Vector

_IN_A_ROW = 2  # iterations that must call for a restart
_RISE = 2.0**2  # over the least residual so far
_NO_PROGRESS = 0.9**2
_NEAR = 0.1


class Schedule:
    """Which steps are start-up steps, beside the first: the delayed, and those after a restart."""

    def __init__(self, settings: PaperSettings, norm: float) -> None:
        self._delay, self._kind = settings.delay, settings.restart_type
        self._cycle = settings.restart + 2  # a start-up step, and anderson tests `count > period`
        self._least = self._previous = norm
        self._has_returned = False  # to an earlier g, in the last step
        self._calls = 0  # for a restart, in a row
        self._restart = ""  # why the next step starts afresh

    def restarts(self, window: Window, notes: list[str]) -> bool:
        """Call before each step. A restart empties the window."""
        if not self._restart:
            return self._delay > 0
        window.clear()
        notes.append(self._restart)
        self._restart = ""
        return True

    def see_point(self, window: Window, x: Vector) -> None:
        """Call while the window that gave it is still whole."""

        def gaps() -> Iterator[Pair]:
            """The gaps between x and each g, from the newest on."""
            gap = window.space.spare
            window.step(NO_FIT, window.sigma, gap)
            gap.axpy(-1, x)
            yield gap, gap
            for slot in reversed(window.slots):
                window.delta_g.add_to(gap, -np.ones(1), [slot])
                yield gap, gap

        if self._kind == "difference":
            to_newest, *to_earlier = np.real(window.space.dots(gaps()))
            self._has_returned = any(square < _NEAR**2 * to_newest for square in to_earlier)

    def see_norm(self, norm: float) -> None:
        if self._delay:
            self._delay -= 1
            self._restart = "delayed"
        elif self._kind != "none" and self._is_due(norm):
            self._calls, self._restart = 0, "restarted"

    def _is_due(self, norm: float) -> bool:
        if self._kind == "periodic":
            self._calls += 1
            return self._calls == self._cycle
        # The residual has risen, or the step has returned to an earlier g without progress.
        rise = self._previous / self._least if self._least else 0.0  # anderson lags by one, too
        is_called_for = rise > (_NO_PROGRESS if self._has_returned else _RISE)
        self._calls = self._calls + 1 if is_called_for else 0
        self._least, self._previous = min(self._least, norm), norm
        return self._calls == _IN_A_ROW
