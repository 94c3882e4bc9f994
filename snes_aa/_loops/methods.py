"""The paper's methods, as a sequence of points like that of the core's `FixedPoint`."""

from __future__ import annotations

import math
from collections.abc import Generator

from .._core.fixed_point import Step
from .._core.formulas import Formulas
from .._core.layout import Array, Layout
from .._core.ranks import NotFinite
from .._core.rows import Rows
from .._core.window import Window
from .._options.method import Method


class Textbook:
    def __init__(self, layout: Layout, method: Method) -> None:
        self._method, self._formulas = method, Formulas(layout, method)
        self._window = Window(Rows(layout, method.window))
        self._window.rescale(method.beta)
        self.last = Step()

    def forget(self) -> None:
        self._window.clear()

    def begin(self, x: Array) -> None:
        self._window.clear()
        self._window.begin()
        self._has_started, self.last = False, Step()

    def iterates(self, x: Array) -> Generator[Array, Array, None]:
        """x is the next outer iterate."""
        window, formulas = self._window, self._formulas
        formulas.x = x
        while True:
            norms = window.measure(x, (yield x))
            if not math.isfinite(norms.residual):
                window.reject()
                raise NotFinite
            window.accept(norms)
            if self._has_started:
                self.last = Step(note="inside a step")
                fit, beta = yield from formulas.step(self._method, window)
            else:
                fit, beta = formulas.start_up(self._method, window)
            self.last, self._has_started = Step(fit.window, beta, fit.gain, fit.condition), True
