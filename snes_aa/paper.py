"""The outer iteration of the paper's methods: start-up, delay, restarts and reuse."""

from __future__ import annotations

from .history import Fit
from .iterates import Iterates
from .iteration import Iteration, Storage
from .restart import Difference, Periodic, Restarts
from .settings import Settings


class PaperMethod:
    def __init__(self, iterates: Iterates, settings: Settings, storage: Storage) -> None:
        assert settings.method is not None and iterates.norms is not None
        self._iterates = iterates
        self._history = iterates.history
        self._method = settings.method
        self._iteration = Iteration(iterates.g, settings, storage)
        self._delay = settings.delay
        self._starting = not self._history.slots
        self._restarts = Restarts()
        if settings.restart_type == "periodic":
            self._restarts = Periodic(settings.restart)
        elif settings.restart_type == "difference":
            self._restarts = Difference(iterates.norms.residual)
        self._may_restart = settings.restart_type != "none"
        self._restart = False
        self.scale = self._iteration.scale = settings.scale or 1.0
        iterates.g.set_scale(self.scale)
        self._history.rescale(self.scale * self._method.beta)

    def advance(self) -> tuple[Fit, float, str]:
        """Go to the next outer iterate. Returns the step's fit, its β and a note."""
        iterates, history = self._iterates, self._history
        iterates.complete()
        note = ""
        if self._restart:
            history.clear()
            self._starting, self._restart = True, False
            note = "restarted"
        if self._starting or self._delay:
            fit, beta = self._iteration.start(self._method, history)
            self._starting = False
        else:
            fit, beta = self._iteration.step(self._method, history)
        if self._may_restart:
            self._restarts.before_evaluation(history, iterates.problem.x.array_r)
        iterates.advance()
        if self._delay:
            self._delay -= 1
            self._restart = True
        elif self._may_restart:
            self._restart = self._restarts.due(iterates.norms.residual)
        return fit, beta, note
