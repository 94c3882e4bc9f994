"""The outer iteration of the paper's methods: start-up, delay, restarts and reuse."""

from __future__ import annotations

from .history import Fit
from .iterates import Iterates
from .iteration import Iteration, Storage
from .restart import Difference, Periodic, Restarts
from .reuse import Inheritance
from .scale import Scale
from .settings import Settings


class PaperMethod:
    def __init__(self, iterates: Iterates, settings: Settings, storage: Storage) -> None:
        assert settings.method is not None and iterates.norms is not None
        self._iterates, self._history = iterates, iterates.history
        self._method = settings.method
        self.scale = Scale(iterates, settings.scale, settings.method.beta)
        self._iteration = Iteration(iterates.g, settings, storage)
        self._inheritance = Inheritance(self._history)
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

    def advance(self) -> tuple[Fit, float, str]:
        """Go to the next outer iterate. Returns the step's fit, its β and a note."""
        iterates, history = self._iterates, self._history
        iterates.complete()
        note = self._adapt() if self._adapts else ""
        if self._restart:
            history.clear()
            note, self._restart, self._starting = self._restart, "", True

        self._iteration.scale = self.scale.value
        if self._starting or self._delay:
            fit, beta = self._iteration.start(self._method, history)
        else:
            fit, beta = self._iteration.step(self._method, history)
        self._starting = False
        self._last = history.norm, fit.gain

        if self._restarts is not None:
            self._restarts.before_evaluation(history, iterates.problem.x.array_r)
        norm = iterates.advance()
        if self._delay:
            self._delay -= 1
            self._restart = "delayed"
        elif self._restarts is not None and self._restarts.due(norm):
            self._restart = "restarted"
        return fit, beta, note

    def _adapt(self) -> str:
        note = "dropped a stale history" if self._inheritance.drop_if_stale(self._last) else ""
        if self._last is not None:
            self.scale.observe()
        self._iterates.complete()
        if not self.scale.known:
            self.scale.probe(self._iterates.accept)
            note = "probed the scale"
        self._starting &= not self._history.slots
        return note
