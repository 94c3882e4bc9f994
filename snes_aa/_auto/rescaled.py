"""Iterates whose window, norms and safeguards work in other units than the SNES does."""

from __future__ import annotations

import numpy as np

from .._core.stable_fit import Fit
from .._core.window import Norms, Window
from .._host.fields import Fields
from .._host.layout import Array, dot
from .._iterates.iterates import Iterates
from .units import Units

VECTORS = 4


class RescaledIterates(Iterates):
    """Goes on from the newest iterate of `earlier`, with no evaluation and an empty window.

    The SNES's norms, and the fields', ride on the window's one reduction.
    """

    def __init__(
        self,
        earlier: Iterates,
        units: Units,
        fields: Fields | None,
        rows: Array,
        window: Window | None = None,
    ) -> None:
        self.g, self.problem = earlier.g, earlier.problem
        self.inherited, self.r_is_step = None, True
        self._previous, self._window = earlier._previous, window or earlier._window
        self._units, self.fields = units, fields
        self._x, self._function, self._scaled_x, self._scaled_r = rows
        self._x[:] = self.problem.x.array_r
        self._window.clear()
        self._window.begin()
        self._window.rescale(1.0)
        self.accept(self._measure_first(self.g.tested()))

    def saved(self) -> tuple[Array, Array]:
        return self._x, self._function

    def _measure(self, residual: Array) -> Norms:
        problem, layout, fields = self.problem, self.problem.layout, self.fields
        x = problem.x.array_r
        step = np.subtract(x, self._x, problem.update.array)
        squares = np.array([dot(array, array) for array in (residual, x, step)])
        if fields is not None:
            squares = np.append(squares, fields.products(residual, residual))
        np.divide(x, self._units.of_x, self._scaled_x)
        self._units.weigh(self.g.r_after_residual().array_r, self._scaled_r)
        norms = self.window.measure(self._scaled_x, self._scaled_r, layout.spare, squares)
        self._own_squares, self._squares = squares[:3].real, squares[3:] if fields else None
        return norms

    def accept(self, norms: Norms) -> None:
        problem = self.problem
        super().accept(norms)
        self._x[:], self._function[:] = problem.x.array_r, problem.function.array_r
        arrays = self.g.tested().array_r, self._x, problem.update.array_r
        self.shown = Norms(*map(problem.layout.root, self._own_squares.tolist(), arrays))

    def step(self, fit: Fit, sigma: float) -> None:
        self.window.step(fit, sigma, self._scaled_x)
        np.multiply(self._scaled_x, self._units.of_x, self.problem.x.array)

    def distance(self) -> float:
        layout = self.problem.layout
        np.subtract(self.problem.x.array_r, self._x, layout.spare)
        return layout.norms(np.divide(layout.spare, self._units.of_x, layout.spare))[0]
