"""The outer iteration of `Auto`. Every decision rests on reduced norms, so all ranks agree."""

from __future__ import annotations

from .._host.layout import Array, Layout
from .._iterates.iterates import Iterates
from .._iterates.protocol import Move, Needs, Run, Strategy
from .._options.settings import Reader, Settings, shared
from .._safeguards import backtracking
from .._safeguards.reuse import Inheritance
from .._safeguards.scale import Scale
from .._window.fit import NO_FIT
from . import constants
from .stalls import VECTORS, Stalls
from .thinning import Thinning


def read_settings(read: Reader) -> Settings:
    m = read("m")
    return Settings(f"Auto({m})", m, read("scale", default="auto"), **shared(read))


class AutoStrategy(Strategy):
    @staticmethod
    def needs(settings: Settings, layout: Layout) -> Needs:
        return Needs(Scale.window(settings), VECTORS)

    def __init__(self, settings: Settings, layout: Layout) -> None:
        self._settings = settings
        self._landmarks = layout.allocate(VECTORS)

    def start(self, iterates: Iterates) -> Run:
        return AutoRun(iterates, self._settings, self._landmarks)


class AutoRun(Run):
    def __init__(self, iterates: Iterates, settings: Settings, landmarks: Array) -> None:
        self.iterates = iterates
        self._m = settings.window
        self._scale = Scale(iterates, settings.scale)
        self._stalls = Stalls(iterates, landmarks)
        self._thinning = Thinning(Scale.window(settings))
        self._inheritance = Inheritance(iterates)
        self._last: tuple[float, float] | None = None  # ‖r‖ before a step, and its gain
        self._shortened = False

    def advance(self) -> Move:
        iterates, stalls = self.iterates, self._stalls
        notes = self._prepare()
        window = iterates.window
        fit = window.fit(self._m, constants.CONDITION) if window.norm else NO_FIT
        if fit.window < len(window.slots):
            lengths = window.inverse_lengths(window.slots)
            dependent = [slot for slot, inverse in zip(window.slots, lengths) if inverse == 0]
            if dependent:
                window.drop(dependent)
                notes.append(f"dropped {len(dependent)} nearly dependent")
        window.step(fit, self._scale.value, iterates.problem.x.array)
        self._thinning.make_room(window, fit)

        self._last = window.norm, fit.gain
        fraction = backtracking.confine(iterates, stalls.radius)
        norms, kept = backtracking.search(iterates, stalls.limit)
        stalls.accept_step(norms)
        self._shortened = kept < 1
        if fraction * kept < 1:
            notes.append("shortened the step")
        return fit, fraction * kept, self._scale.value, ", ".join(notes)

    def conclude(self, reason: int) -> tuple[int, float]:
        return reason, self._stalls.restore_best() if reason < 0 else self.iterates.norms.residual

    def _prepare(self) -> list[str]:
        """Decide, from how the last step went, what is still worth remembering."""
        window, notes = self.iterates.window, []
        if self._inheritance.drop_if_stale(self._last):
            notes.append("dropped a stale history")
        if self._last is not None:
            before, gain = self._last
            misled = self._shortened or window.norm > before * max(1.0, constants.MISMATCH * gain)
            if misled and window.slots:
                self._halve()
                notes.append("halved the window")
            self._scale.observe()
            if self._stalls.has_stalled(troubled=misled or not window.slots):
                notes.append(self._stalls.recover())
                self.iterates.window.clear()
                self._scale.forget()
        if not self._scale.known:
            self._scale.probe(self._stalls.accept, self._stalls.radius)
            notes.append("probed the scale")
        return notes

    def _halve(self) -> None:
        """F is not linear across the window, and its older half is the farther away."""
        window = self.iterates.window
        window.drop(window.slots[: len(window.slots) // 2])
        self._scale.forget_before(window.births()[0])
