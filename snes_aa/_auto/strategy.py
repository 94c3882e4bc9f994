"""The outer iteration of `Auto`."""

from __future__ import annotations

from .._host.layout import Array, Layout
from .._iterates.iterates import Iterates
from .._iterates.protocol import Move, Needs, Run, Strategy
from .._options.settings import Reader, Settings, shared
from .._safeguards.guard import Guard
from .._safeguards.scale import Scale
from .._safeguards.stalls import VECTORS
from .._window.fit import NO_FIT
from . import constants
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
        self._guard = Guard(iterates, Scale(iterates, settings.scale), landmarks)
        self._thinning = Thinning(Scale.window(settings))

    def advance(self) -> Move:
        guard, notes = self._guard, list[str]()
        guard.prepare(notes)
        window, scale = self.iterates.window, guard.scale.value
        fit = window.fit(self._m, constants.CONDITION) if window.norm else NO_FIT
        if fit.window < len(window.slots):
            lengths = window.inverse_lengths(window.slots)
            dependent = [slot for slot, inverse in zip(window.slots, lengths) if inverse == 0]
            if dependent:
                window.drop(dependent)
                notes.append(f"dropped {len(dependent)} nearly dependent")
        window.step(fit, scale, self.iterates.problem.x.array)
        self._thinning.make_room(window, fit)
        return fit, guard.take(window.norm, fit.gain, notes), scale, ", ".join(notes)

    def conclude(self, reason: int) -> tuple[int, float]:
        if reason < 0:
            return reason, self._guard.stalls.restore_best()
        return reason, self.iterates.norms.residual
