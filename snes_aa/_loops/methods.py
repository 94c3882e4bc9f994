"""The paper's methods, with the interface of `FixedPoint`."""

from __future__ import annotations

from .._history import gram
from .._methods.formulas import Formulas, push
from .._methods.protocol import Ask, Asking, Move
from .._options.method import Method
from .._space.space import Space, Vector


class Textbook:
    def __init__(self, space: Space, method: Method) -> None:
        self._method, self._formulas = method, Formulas(space, method)
        self._window = gram.window(space, method.window)
        self._window.rescale(method.beta)
        self.last = Move()

    def forget(self) -> None:
        self._window.clear()

    def begin(self, x: Vector) -> None:
        self._window.clear()
        self._window.begin()
        self._formulas.x, self._has_started, self.last = x, False, Move()
        self.abandon_step()

    def advance(self, x: Vector, r: Vector) -> None:
        self._steps.send(r)

    def abandon_step(self) -> None:
        """Take the next point for an outer iterate."""
        self._steps = self._outer_steps()
        next(self._steps)

    def _outer_steps(self) -> Asking[None]:
        window, formulas = self._window, self._formulas
        while True:
            push(window, formulas.x, (yield Ask.R))
            if self._has_started:
                self.last = Move(note="inside a step")
                fit, beta = yield from formulas.step(self._method, window)
            else:
                fit, beta = formulas.start_up(self._method, window)
            self.last, self._has_started = Move(fit.window, beta, fit.gain, fit.condition), True
