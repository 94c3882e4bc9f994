"""The outer iterates: evaluated, then accepted or rejected, and restored after a failure."""

from __future__ import annotations

import numpy as np
from petsc4py import PETSc

from .fixed_point import Map
from .history import History, Norms
from .problem import require_finite
from .space import Array


class Iterates:
    """For maps whose r is the tested residual: the history's pass takes every norm as well."""

    def __init__(self, g: Map, history: History, previous: PETSc.Vec | None) -> None:
        self.g = g
        self.problem = g.problem
        self.history = history
        self.norms: Norms | None = None  # of the newest accepted iterate
        self._previous = previous  # a Vec for the post-check, if the SNES has one
        history.begin()

    def saved(self) -> tuple[Array, Array]:
        """Copies of the solution and function Vecs at the newest accepted iterate."""
        return self.history.x, self.history.r

    def evaluate(self) -> Norms:
        """Try the point in the solution Vec as the next iterate."""
        if self._previous is not None:
            self._post_check(self._previous)
        residual = self.g.residual().array_r
        return self._measure(self.problem.x.array_r, residual, self.problem.update.array)

    def _measure(self, x: Array, residual: Array, step: Array) -> Norms:
        return self.history.measure(x, residual, step)

    def _post_check(self, previous: PETSc.Vec) -> None:
        """Let the user correct the new point, as `anderson` does."""
        problem = self.problem
        if self.norms is not None and problem.post_check is not None:
            previous.array[:] = self.saved()[0]
            problem.update.waxpy(-1, previous, problem.x)
            problem.call(problem.post_check, previous, problem.update, problem.x)

    def accept(self, norms: Norms) -> None:
        self.history.accept()
        self.norms = norms

    def reject(self) -> None:
        self.history.reject()

    def advance(self) -> float:
        """Take the point in the solution Vec as the next iterate. Returns its residual norm."""
        norms = self.evaluate()
        require_finite(norms.residual, norms.x)
        self.accept(norms)
        return norms.residual

    def complete(self) -> None:
        """Make sure that the history holds the newest iterate."""

    def set_scale(self, scale: float, beta: float = 1.0) -> bool:
        """Take g(x) = x − scale·r from now on. Returns whether that has emptied the history."""
        self.history.rescale(scale * beta)
        return False

    def restore(self) -> None:
        """Put the newest iterate back into the solution and function Vecs."""
        if self.norms is not None:
            self.problem.x.array[:], self.problem.function.array[:] = self.saved()


class LazyIterates(Iterates):
    """For maps whose r takes a solve: that waits until the iterate has failed the test."""

    def __init__(
        self, g: Map, history: History, previous: PETSc.Vec | None, storage: Array
    ) -> None:
        super().__init__(g, history, previous)
        self._x, self._function = storage
        self._pending = False

    def saved(self) -> tuple[Array, Array]:
        return self._x, self._function

    def _measure(self, x: Array, residual: Array, step: Array) -> Norms:
        if self.norms is None:
            step[:] = 0
            return Norms(*self.problem.space.norms(residual, x))
        return Norms(*self.problem.space.norms(residual, x, np.subtract(x, self._x, step)))

    def accept(self, norms: Norms) -> None:
        self._x[:] = self.problem.x.array_r
        self._function[:] = self.problem.function.array_r
        self.norms = norms
        self._pending = True

    def reject(self) -> None:
        pass

    def complete(self) -> None:
        if self._pending:
            self._pending = False
            r = self.g.r_after_residual()
            require_finite(
                self.history.measure(self._x, r.array_r, self.problem.space.spare).residual
            )
            self.history.accept()

    def set_scale(self, scale: float, beta: float = 1.0) -> bool:
        changed = self.g.set_scale(scale) and scale * beta != self.history.sigma
        if changed:
            self.history.clear()
            self.history.begin()
            self._pending = True
        super().set_scale(scale, beta)
        return changed
