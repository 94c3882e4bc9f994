"""The outer iteration of `Auto`. docs/auto.md gives the algorithm and what each part is worth.

Every decision rests on reduced norms, so all ranks take it alike.
"""

from __future__ import annotations

import math

from . import backtracking
from .history import NO_FIT, Fit, Norms
from .iterates import Iterates
from .least_squares import GRAM_RANK_LIMIT
from .reuse import Inheritance
from .scale import Scale
from .settings import Settings
from .space import Array
from .thinning import Thinning

_CONDITION = GRAM_RANK_LIMIT
_RISE = 10.0  # allowed over the best residual; it grows by as much at each stall
_CEILING = 1e3  # over the first residual; PETSc gives up at 1e4
_MISMATCH = 2.0  # of the residual over the one that the fit predicted
_PROGRESS = 0.999
_PATIENCE = 10  # iterations without progress; it grows by half at each stall


class Adaptive:
    def __init__(self, iterates: Iterates, settings: Settings, best: Array) -> None:
        assert iterates.norms is not None
        self._iterates, self._history = iterates, iterates.history
        self._window = settings.window
        self.scale = Scale(iterates, settings.scale)
        self._thinning = Thinning(self._history)
        self._inheritance = Inheritance(self._history)
        self._current = self._least = self._mark = iterates.norms.residual
        self._ceiling = _CEILING * self._current
        self._best = best  # x and F; written only when the newest iterate is about to be worse
        self._rise, self._patience, self._idle = _RISE, float(_PATIENCE), 0
        self._last: tuple[float, float, float] | None = None  # ‖r‖, gain and fraction of a step

    def advance(self) -> tuple[Fit, float, str]:
        """Go to the next iterate. Returns the step's fit, the share of it taken, and a note."""
        iterates, history = self._iterates, self._history
        iterates.complete()
        notes = []
        if self._inheritance.drop_if_stale(self._last and self._last[:2]):
            notes.append("dropped a stale history")
        if self._last:
            notes += self._review(*self._last)
        iterates.complete()
        if not self.scale.known:
            self.scale.probe(self._accept)
            iterates.complete()
            notes.append("probed the scale")

        fit = history.fit(self._window, _CONDITION) if history.norm else NO_FIT
        dependent = [slot for slot in history.slots if history.gram.scales[slot] == 0]
        if dependent:
            history.drop(dependent)
            notes.append(f"dropped {len(dependent)} nearly dependent")
        history.step(fit, self.scale.value, iterates.problem.x.array)
        self._thinning.make_room(fit)

        before = history.norm
        limit = max(min(self._rise * self._least, self._ceiling), self._current)
        norms, fraction = backtracking.search(iterates, limit)
        self._accept(norms)
        self._last = before, fit.gain, fraction
        if fraction < 1:
            notes.append(f"shortened the step to {fraction:.1e}")
        return fit, fraction, ", ".join(notes)

    def _review(self, before: float, gain: float, fraction: float) -> list[str]:
        """Decide, from how the last step went, what is still worth remembering."""
        history, notes = self._history, []
        if history.slots and (fraction < 1 or history.norm > before * max(1.0, _MISMATCH * gain)):
            # F is not linear across the window. Its older half is the farther away.
            history.drop(history.slots[: len(history.slots) // 2])
            self.scale.forget_before(history.born[history.slots[0]])
            notes.append("halved the window")
        self.scale.observe()

        self._idle += 1
        if self._current < _PROGRESS * self._mark:
            self._mark, self._idle = self._current, 0
        elif self._idle > self._patience:
            history.clear()
            self.scale.forget()
            self._mark, self._idle = self._current, 0
            self._rise *= _RISE
            self._patience *= 1.5
            notes.append("restarted after a stall")
        return notes

    def _accept(self, norms: Norms) -> None:
        assert self._iterates.norms is not None
        newest = self._iterates.norms.residual
        if newest <= self._least and newest < norms.residual:
            self._best[0], self._best[1] = self._iterates.saved()
        self._iterates.accept(norms)
        self._current = norms.residual
        self._least = min(self._least, newest, norms.residual)

    def restore_best(self) -> float:
        """Put the best iterate into the solution and function Vecs. Returns its residual norm."""
        assert self._iterates.norms is not None
        if not self._least < self._iterates.norms.residual < math.inf:
            return self._iterates.norms.residual
        problem = self._iterates.problem
        problem.x.array[:], problem.function.array[:] = self._best
        return self._least
