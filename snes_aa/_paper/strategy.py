"""The outer iteration of the paper's methods: start-up, delay, restarts and reuse."""

from __future__ import annotations

from .._host.layout import Layout
from .._iterates.iterates import Iterates
from .._iterates.protocol import Move, Needs, Run, Strategy
from .._options.method import nodes
from .._safeguards.reuse import Inheritance
from .._safeguards.scale import Scale
from .formulas import Formulas
from .restart import Difference, Periodic, Restarts
from .scratch import Scratch
from .settings import PaperSettings


class PaperStrategy(Strategy):
    @staticmethod
    def needs(settings: PaperSettings, layout: Layout) -> Needs:
        widest = max(node.window for node in nodes(settings.method))
        return Needs(Scale.window(settings), Scratch.vectors(settings.method), widest)

    def __init__(self, settings: PaperSettings, layout: Layout) -> None:
        self._settings = settings
        self._scratch = Scratch(layout, settings.method)

    def start(self, iterates: Iterates) -> Run:
        return PaperRun(iterates, self._settings, self._scratch)


class PaperRun(Run):
    def __init__(self, iterates: Iterates, settings: PaperSettings, scratch: Scratch) -> None:
        self.iterates = iterates
        self._method = settings.method
        self._scale = Scale(iterates, settings.scale, settings.method.beta)
        self._formulas = Formulas(iterates.g, self._scale, settings, scratch)
        self._inheritance = Inheritance(iterates)
        self._delay = settings.delay
        self._restarts: Restarts | None = None
        if settings.restart_type == "periodic":
            self._restarts = Periodic(settings.restart)
        elif settings.restart_type == "difference":
            self._restarts = Difference(iterates.norms.residual)
        self._adapts = settings.scale is None or settings.reuse
        self._starting = True
        self._restart = ""  # why the next step starts afresh
        self._last: tuple[float, float] | None = None  # ‖r‖ before a step, and its gain

    def advance(self) -> Move:
        iterates = self.iterates
        note = self._adapt() if self._adapts else ""
        window = iterates.window
        if self._restart:
            window.clear()
            note, self._restart, self._starting = self._restart, "", True

        if self._starting or self._delay:
            fit, beta = self._formulas.start_up(self._method, window)
        else:
            fit, beta = self._formulas.step(self._method, window)
        self._starting = False
        self._last = window.norm, fit.gain

        if self._restarts is not None:
            self._restarts.before_evaluation(window, iterates.problem.x.array_r)
        norm = iterates.advance()
        if self._delay:
            self._delay -= 1
            self._restart = "delayed"
        elif self._restarts is not None and self._restarts.due(norm):
            self._restart = "restarted"
        return fit, beta, self._scale.value, note

    def _adapt(self) -> str:
        note = "dropped a stale history" if self._inheritance.drop_if_stale(self._last) else ""
        if self._last is not None:
            self._scale.observe()
        if not self._scale.known:
            self._scale.probe(self.iterates.accept)
            note = "probed the scale"
        self._starting &= not self.iterates.window.slots
        return note
