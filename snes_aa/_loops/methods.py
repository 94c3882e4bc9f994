"""The default method and those of the paper, behind one interface. Each moves its own `point`."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._history import gram
from .._methods.fixed_point import FixedPoint
from .._methods.formulas import Formulas, push
from .._methods.protocol import Ask, Asking, Move
from .._options.method import Method
from .._space.arrays import ArrayVector, Slices
from .._space.entries import Array
from .state import State
from .sweep import Sweep

_RANGE = 1e100  # of a field's size and its inverse, within which products of fields are safe


class Default:
    """`FixedPoint`, on fields that powers of two keep in the range of its inner products."""

    def __init__(self, state: State, window: int, root: str) -> None:
        self._slices, self._scales = state.slices, np.ones(state.count)
        self._method = FixedPoint(state.space, Slices(state.ranks, state.slices), window, root)
        (self.point,) = state.allocate(1)
        self._x: Any = ArrayVector(self.point)

    @property
    def last(self) -> Move:
        return self._method.last

    @property
    def is_stable(self) -> bool:
        return self._method.is_stable

    def takes_plain_step(self) -> bool:
        return self.last[:2] == (0, 1.0) and self.is_stable

    def sees_growth(self) -> bool:
        return self._method.sees_growth

    def forget(self) -> None:
        self._method.forget()

    def begin(self, floors: Array) -> bool:
        """Returns whether it has moved the point."""
        self._floors = floors
        self._scale(self.point, 1)
        has_moved = self._method.begin(self._x, floors * self._scales)
        self._scale(self.point, -1)
        return has_moved

    def advance(self, r: Array) -> None:
        scaled: Any = ArrayVector(r if (self._scales == 1).all() else self._scale(r.copy(), 1))
        self._scale(self.point, 1)
        try:
            self._method.advance(self._x, scaled)
        finally:
            self._scale(self.point, -1)

    def abandon_step(self) -> None:
        """Each point is an iterate, so no step is ever half done."""

    def changes_scale(self, sweep: Sweep) -> bool:
        """If it does, its history is void."""
        sizes = np.maximum(np.maximum(sweep.sizes, sweep.residuals), self._floors)
        scaled = sizes * self._scales
        is_out = (sizes > 0) & ((scaled < 1 / _RANGE) | (scaled > _RANGE))
        self._scales[is_out] = 2.0 ** -np.frexp(sizes[is_out])[1].clip(-1000, 1000)
        return bool(is_out.any())

    def _scale(self, values: Array, power: int) -> Array:
        for entries, scale in zip(self._slices, self._scales.tolist()):
            if scale != 1:
                values[entries] *= scale**power
        return values


class Textbook:
    """A method of the paper. It takes any root, and its fit looks after its own range."""

    is_stable = True

    def __init__(self, state: State, method: Method) -> None:
        self._method, self._formulas = method, Formulas(state.space, method)
        self._window = gram.window(state.space, method.window)
        self._window.rescale(method.beta)
        (self.point,) = state.allocate(1)
        x: Any = ArrayVector(self.point)
        self._formulas.x = x

    def takes_plain_step(self) -> bool:
        return self._window.count == self._start_up and self._method.beta == 1

    def sees_growth(self) -> bool:
        return False

    def forget(self) -> None:
        self._window.clear()

    def begin(self, floors: Array) -> bool:
        self._window.clear()
        self._window.begin()
        self._start_up, self.last = self._window.count + 1, Move()
        self.abandon_step()
        return False

    def advance(self, r: Array) -> None:
        self._steps.send(ArrayVector(r))

    def abandon_step(self) -> None:
        """Take the next point for an outer iterate."""
        self._steps = self._outer_steps()
        next(self._steps)

    def changes_scale(self, sweep: Sweep) -> bool:
        return False

    def _outer_steps(self) -> Asking[None]:
        window, formulas = self._window, self._formulas
        while True:
            push(window, formulas.x, (yield Ask.R))
            if window.count == self._start_up:
                fit, beta = formulas.start_up(self._method, window)
            else:
                self.last = Move(note="inside a step")
                fit, beta = yield from formulas.step(self._method, window)
            self.last = Move(fit.window, beta, fit.gain, fit.condition)
