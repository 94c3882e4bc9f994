"""The outer iterates: evaluated, then accepted or rejected, and restored after a failure."""

from __future__ import annotations

from typing import cast

import numpy as np
from petsc4py import PETSc

from .._core.stable_fit import Fit
from .._core.window import Norms, Window
from .._host.fields import Fields
from .._host.layout import Array
from .._host.line_search import LineSearch
from .._host.problem import require_finite
from .._maps.plain import Map
from .vec_window import ShortWindow


class Iterates:
    """For maps whose r is the tested residual: the window's pass takes every norm as well.

    It is made with the first iterate in the solution Vec, and fails if F is not finite there.
    """

    window: Window
    norms: Norms  # of the newest iterate, in the units that the strategy works in
    shown: Norms  # in those of the SNES
    fields: Fields | None = None  # if given, their norms ride on the window's reduction
    field_norms: Array | None = None  # of the newest iterate, if they have
    _squares: Array | None = None

    def __init__(self, g: Map, window: Window, previous: PETSc.Vec | None) -> None:
        self.g = g
        self.problem, self.r_is_step = g.problem, g.r_is_step
        self._previous = previous  # a Vec for the post-check, if the SNES has one
        # The σ and the count of the differences that an earlier solve has left, if it has.
        self.inherited = (window.sigma, window.count) if window.slots else None
        self._window = window
        self._begin()

    def _begin(self) -> None:
        residual = self.g.residual()
        self._window.begin()
        norms = self._measure_first(residual)
        require_finite(norms.residual, norms.x)
        self.accept(norms)

    def start_again(self, x: Array) -> None:
        """From this point, with an empty window."""
        self.problem.x.array[:] = x
        self.inherited = None
        self._window.clear()
        self._begin()

    def _measure_first(self, residual: PETSc.Vec) -> Norms:
        self.window = self._window
        return self._measure(residual.array_r)

    def saved(self) -> tuple[Array, Array]:
        """Copies of the solution and function Vecs at the newest iterate."""
        return self.window.x, self.window.r

    def step(self, fit: Fit, sigma: float) -> None:
        """Put x̄ − sigma·r̄ into the solution Vec."""
        problem = self.problem
        self.window.step(fit, sigma, problem.x_array)
        problem.write_x()

    def distance(self) -> float:
        """Of the solution Vec from the newest iterate."""
        layout = self.problem.layout
        return layout.norms(np.subtract(self.problem.x.array_r, self.saved()[0], layout.spare))[0]

    def evaluate(self) -> Norms:
        """Try the point in the solution Vec as the next iterate."""
        if self._previous is not None:
            self._post_check(self._previous)
        return self._measure(self.g.residual().array_r)

    def _measure(self, residual: Array) -> Norms:
        problem = self.problem
        self._squares = self.fields.products(residual, residual) if self.fields else None
        return self.window.measure(problem.x.array_r, residual, problem.update.array, self._squares)

    def r_of_array(self) -> Array:
        """r at a point inside a step, which is in `Problem.x_array`. Bounds may move it."""
        problem = self.problem
        problem.write_x()
        r = self.g.r()
        if problem.layout.is_standard:
            return r.array  # `Layout.axpy` would copy one that is read-only
        problem.x_array[:] = problem.x.array_r
        return r.array_r

    def _post_check(self, previous: PETSc.Vec) -> None:
        """Let the user correct the new point, as `anderson` does."""
        problem = self.problem
        previous.array[:] = self.saved()[0]
        problem.update.waxpy(-1, previous, problem.x)
        problem.call(LineSearch(problem.snes).post_check, previous, problem.update, problem.x)

    def accept(self, norms: Norms) -> None:
        self.window.accept(norms)
        self.norms = self.shown = norms
        if self._squares is not None:
            self.field_norms = np.sqrt(self._squares.real)

    def reject(self) -> None:
        self.window.reject()

    def advance(self) -> float:
        """Take the point in the solution Vec as the next iterate. Returns its residual norm."""
        norms = self.evaluate()
        require_finite(norms.residual, norms.x)
        self.accept(norms)
        return norms.residual

    def set_scale(self, scale: float, beta: float = 1.0) -> bool:
        """Take g(x) = x − scale·r from now on. Returns whether that has emptied the window."""
        self.window.rescale(scale * beta)
        return False

    def renew_map(self) -> bool:
        """Have a frozen matrix assembled at the newest iterate. Returns whether there is one."""
        return False

    def restore(self) -> None:
        """Put the newest iterate back into the solution and function Vecs."""
        self.problem.x.array[:], self.problem.function.array[:] = self.saved()
        self.problem.last_call_was_elsewhere = True


class ShortIterates(Iterates):
    """For the plain map over a `ShortWindow`, without a post-check."""

    window: ShortWindow

    def _measure_first(self, residual: PETSc.Vec) -> Norms:
        self.window = cast(ShortWindow, self._window)
        return self.window.measure_vecs(self.problem.x, residual, self.problem.update)

    def evaluate(self) -> Norms:
        if self.fields is not None:
            return super().evaluate()
        problem = self.problem
        problem.evaluate()
        return self.window.measure_vecs(problem.x, problem.function, problem.update)

    def r_of_array(self) -> Array:
        problem = self.problem
        problem.x.stateIncrease()
        problem.evaluate()
        return problem.function.array


class LazyIterates(Iterates):
    """For maps whose r takes a solve. That waits until the window is asked for.

    So a converged or rejected point costs none. Ask before moving the solution Vec.
    """

    def __init__(self, g: Map, window: Window, previous: PETSc.Vec | None, copies: Array) -> None:
        self._x, self._function = copies
        self._behind = False
        super().__init__(g, window, previous)

    @property
    def window(self) -> Window:  # type: ignore[override]
        window = self._window
        if self._behind:
            self._behind = False
            if self.g.update():
                window.clear()
                window.begin()
            norms = window.measure(self._x, self.g.r_after_residual().array_r, window.layout.spare)
            require_finite(norms.residual)
            window.accept(norms)
        return window

    def _measure_first(self, residual: PETSc.Vec) -> Norms:
        problem = self.problem
        problem.update.array[:] = 0
        return Norms(*problem.layout.norms(residual.array_r, problem.x.array_r))

    def saved(self) -> tuple[Array, Array]:
        return self._x, self._function

    def _measure(self, residual: Array) -> Norms:
        problem = self.problem
        x = problem.x.array_r
        step = np.subtract(x, self._x, problem.update.array)
        return Norms(*problem.layout.norms(residual, x, step))

    def accept(self, norms: Norms) -> None:
        self._x[:] = self.problem.x.array_r
        self._function[:] = self.problem.function.array_r
        self.norms = self.shown = norms
        self._behind = True

    def reject(self) -> None:
        pass

    def set_scale(self, scale: float, beta: float = 1.0) -> bool:
        window = self._window
        changed = self.g.set_scale(scale) and scale * beta != window.sigma
        if changed:
            self._forget_r()
        window.rescale(scale * beta)
        return changed

    def renew_map(self) -> bool:
        renewed = self.g.ask_for_renewal()
        if renewed:
            self._forget_r()
        return renewed

    def _forget_r(self) -> None:
        self._window.clear()
        self._window.begin()
        self._behind = True
