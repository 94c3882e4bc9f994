"""The outer iteration of `Auto`. docs/auto.md gives the algorithm and what each part is worth.

Every decision rests on reduced norms, so all ranks take it alike.
"""

from __future__ import annotations

from . import backtracking
from .history import NO_FIT, Fit
from .iterates import Iterates
from .least_squares import GRAM_RANK_LIMIT
from .reuse import Inheritance
from .scale import Scale
from .settings import Settings
from .space import Array
from .stalls import Stalls
from .thinning import Thinning

_CONDITION = GRAM_RANK_LIMIT  # so that Auto never needs QR's passes over the history
_MISMATCH = 2.0  # of the residual over the one that the fit predicted


class Adaptive:
    def __init__(self, iterates: Iterates, settings: Settings, storage: Array) -> None:
        self._iterates, self._history = iterates, iterates.history
        self._window = settings.window
        self.scale = Scale(iterates, settings.scale)
        self.stalls = Stalls(iterates, storage)
        self._thinning = Thinning(self._history)
        self._inheritance = Inheritance(self._history)
        self._last: tuple[float, float] | None = None  # ‖r‖ before a step, and its gain
        self._shortened = False

    def advance(self) -> tuple[Fit, float, str]:
        """Go to the next iterate. Returns the step's fit, the share of it taken, and a note."""
        iterates, history = self._iterates, self._history
        notes = self._prepare()
        fit = history.fit(self._window, _CONDITION) if history.norm else NO_FIT
        dependent = [slot for slot in history.slots if history.gram.scales[slot] == 0]
        if dependent:
            history.drop(dependent)
            notes.append(f"dropped {len(dependent)} nearly dependent")
        history.step(fit, self.scale.value, iterates.problem.x.array)
        self._thinning.make_room(fit)

        self._last = history.norm, fit.gain
        fraction = backtracking.confine(iterates, self.stalls.radius)
        norms, kept = backtracking.search(iterates, self.stalls.limit)
        self.stalls.accept_step(norms)
        self._shortened = kept < 1
        if fraction * kept < 1:
            notes.append("shortened the step")
        return fit, fraction * kept, ", ".join(notes)

    def _prepare(self) -> list[str]:
        """Decide, from how the last step went, what is still worth remembering."""
        history, notes = self._history, []
        self._iterates.complete()
        if self._inheritance.drop_if_stale(self._last):
            notes.append("dropped a stale history")
        if self._last is not None:
            before, gain = self._last
            misled = self._shortened or history.norm > before * max(1.0, _MISMATCH * gain)
            if misled and history.slots:
                self._halve()
                notes.append("halved the window")
            self.scale.observe()
            if self.stalls.has_stalled(troubled=misled or not history.slots):
                notes.append(self.stalls.recover())
                self._iterates.complete()
                history.clear()
                self.scale.forget()
        self._iterates.complete()
        if not self.scale.known:
            self.scale.probe(self.stalls.accept, self.stalls.radius)
            notes.append("probed the scale")
        return notes

    def _halve(self) -> None:
        """F is not linear across the window, and its older half is the farther away."""
        history = self._history
        history.drop(history.slots[: len(history.slots) // 2])
        self.scale.forget_before(history.born[history.slots[0]])
