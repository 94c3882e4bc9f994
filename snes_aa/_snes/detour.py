"""-snes_aa_pc auto: once a matrix M pays, the solve leaves its plain steps for steps with M.

The plain method is only suspended. If M is given up, it goes on where it stood.
"""

from __future__ import annotations

import contextlib
from typing import Any, Callable

import numpy as np

from .._host.problem import Problem
from .._maps.choice import Maps
from .._maps.coloured import IN_CONTACT, Coloured
from .._matrix.differences import Unusable
from .._matrix.matrix import ColouredMatrix
from .._matrix.pattern import Shape
from .._matrix.price import Price
from .._methods.iterates import Iterates, Store
from .._methods.progress import Progress
from .._methods.protocol import Asking, Move
from .._methods.search import DEAD_ENDS
from .._methods.stalls import CEILING
from .._space.fields import Fields
from .._space.ranks import Failure
from .forecast import Forecast

Method = Callable[[Iterates], Asking[None]]
Serve = Callable[[Asking[None], Any], Move]  # answers a method's requests up to its next iterate

_WINDOW = 8  # the gain is the matrix's, and few solves take more steps with one M
_MOST_FIELDS = 16  # beyond so many, they are no quantities of different kinds
_PROGRESS = 0.25  # of the residual
_SERVICE = 1e-3  # a fall of the residual under M, after which the next solve begins with M
_SAMPLING = 8  # one solve in so many begins plainly all the same, in case they have become easy


class Detour:
    """It lasts from solve to solve, and so does M."""

    def __init__(
        self, problem: Problem, plain: Store, maps: Maps, fields: Fields | None, method: Method
    ) -> None:
        """`method` takes the steps with M. `plain` is the store of those without."""
        x, history = problem.solution, plain.history
        self._maps, self._method, self._first_x = maps, method, plain.vectors["first x"]
        self._store = Store(history.space, min(history.size, _WINDOW))
        self.matrix = ColouredMatrix(problem.snes, x)
        self._price = Price(x.getSize() // x.getBlockSize(), self.matrix.device_type is not None)
        self._fields = fields if fields and fields.count <= _MOST_FIELDS else None
        self._served = 0  # the solves in a row, up to the last, in which M has been of service
        self._tries = 0  # of steps with M, in this solve
        self._verdict = "not built, since it would not have paid"

    def moves(self, problem: Problem, plain: Asking[None], serve: Serve) -> Asking[None]:
        forecast, alarm, served = Forecast(problem), None, self._served
        self._served = self._tries = 0
        problem.x.copy(self._first_x)

        def pays(shape: Shape) -> bool:
            return self._price.pays(shape, self.matrix.exists, *forecast.latest)

        with contextlib.closing(plain):
            try:
                if served and served % _SAMPLING != _SAMPLING // 2 and forecast.has_goal:
                    yield from self._with_matrix(problem, serve, served, pays)
                while True:
                    alarm = yield serve(plain, alarm)
                    if forecast.looks() and not alarm and pays(self.matrix.shape):
                        yield from self._with_matrix(problem, serve, served, pays)
            finally:
                if self._served:
                    self._price.see_service()
                self._price.see_solve(self.matrix.shape, problem.evaluations, bool(self._tries))

    def _with_matrix(
        self, problem: Problem, serve: Serve, served: int, pays: Callable[[Shape], bool]
    ) -> Asking[None]:
        """If it returns, the solve stands where it stood before."""
        interrupted, best, problem.best = problem.current, problem.best, None
        self._fields = self._fields or _by_block_size(problem)
        limits = self._maps.limits(problem)
        linear = Coloured(problem, self.matrix, self._fields, limits, self._first_x)
        g = self._maps.over(problem, linear)
        # Plain steps spread the boundary values by a few points, and Newton may fail at that cliff.
        # So the tries take turns with the first iterate, which leads if it has served last time.
        goes_back = (self._tries + bool(served)) % 2 and problem.snes.getIterationNumber()
        if goes_back:
            self._first_x.copy(problem.x)
        if goes_back or (not limits and linear.floor.lift()):
            g.residual()
        self._store.history.clear()
        iterates = Iterates(problem, g, self._store, interrupted.fields)
        iterates.begin(g.tested())
        try:
            if self.matrix.exists or linear.build(pays):
                problem.notes.append("switched to M")
                self._verdict, self._tries = "in use", self._tries + 1
                yield from self._steps(iterates, serve, served)
        except Unusable as complaint:
            self._verdict, self._served = f"given up, since {complaint}", 0
            problem.notes.append(f"M {self._verdict}")
            self.matrix.discard()
            self._price.see_failure(self.matrix.shape, problem.evaluations)
        problem.best = best
        interrupted.restore()

    def _steps(self, iterates: Iterates, serve: Serve, served: int) -> Asking[None]:
        """They end with the solve, or by raising `Unusable`."""
        matrix, price, solve = self.matrix, self._price, iterates.solve
        first, alarm = iterates.shown.residual, None
        progress = Progress(_PROGRESS, first)
        with contextlib.closing(self._method(iterates)) as method:
            while alarm not in DEAD_ENDS and progress.idle < price.patience(matrix.shape):
                builds, steps = matrix.builds, solve.evaluations - matrix.evaluations
                try:
                    move = serve(method, alarm)
                except Failure as failure:
                    if failure.reason not in DEAD_ENDS:
                        raise
                    raise Unusable("its steps came to a dead end") from None
                norm = iterates.shown.residual
                if norm > CEILING * first:
                    raise Unusable("its steps ran away")
                steps = solve.evaluations - matrix.evaluations - steps
                cost = price.of(matrix.shape, matrix.builds - builds, steps)
                progress.see(norm, False, cost // IN_CONTACT if matrix.has_contact else cost)
                self._served = served + 1 if norm < _SERVICE * first else 0
                alarm = yield move._replace(overrules=DEAD_ENDS)
        raise Unusable("its steps stalled")

    def describe(self) -> list[str]:
        return [f"M: {self._verdict}", *self.matrix.describe()]


def _by_block_size(problem: Problem) -> Fields:
    block = problem.solution.getBlockSize()
    count = block if block <= _MOST_FIELDS else 1
    return Fields(problem.space, np.arange(problem.space.size) % count, count)
