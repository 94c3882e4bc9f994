"""The map with r = M⁻¹(F(x) − b), for an M that is built from F alone."""

from __future__ import annotations

import math
from typing import Any, Callable

from .._host.problem import Problem
from .._matrix.differences import Differences, Unusable
from .._matrix.matrix import ColouredMatrix
from .._matrix.pattern import Shape
from .._space.entries import unwrap
from .._space.fields import Fields
from .._space.space import Vector
from .floor import Floor
from .plain import Plain

_STALE = 0.3  # the mismatch along its first step, beyond which an old M may lead to another root
_GOOD_STEP = 0.2  # of the residual; a new M leaves no more
# The steps that may be lost, beside such ones, before M is renewed. At first that is about its
# price. It grows, since the fault may lie in a term that no M can have.
_WASTE, _WASTE_GROWTH = 4.0, 1.5
# Times the usual patience. The edge of a contact moves by a point in each step, whatever M is.
IN_CONTACT = 2


class Coloured(Plain):
    r_is_residual = False
    r_is_step = has_matrix = True

    def __init__(
        self,
        problem: Problem,
        matrix: ColouredMatrix,
        fields: Fields,
        bounds: list[Vector],
        first_x: Vector,
    ) -> None:
        super().__init__(problem)
        self._matrix, self._fields, self._bounds = matrix, fields, bounds
        self.floor = Floor(problem, fields, first_x)
        self._out = problem.vectors["solved"]
        self._is_from_earlier_solve, self._is_due = matrix.exists, False
        self._built_at = -1  # the iteration
        self._waste, self._most_waste, self._norm = 0.0, _WASTE, math.inf

    def build(self, pays: Callable[[Shape], bool] = lambda shape: True) -> bool:
        """At the newest iterate. Returns False if its pattern shows that M does not pay yet."""
        problem, shape = self.problem, self._matrix.shape
        try:
            problem.space.require("M", shape.vectors)
        except MemoryError:
            raise Unusable("it does not fit into memory") from None
        self._is_from_earlier_solve, self._is_due, self._waste = False, False, 0.0
        self._built_at = problem.snes.getIterationNumber()
        try:
            return self._matrix.build(problem.snes, self._differences(), pays)
        finally:
            problem.current.restore()

    def _differences(self) -> Differences:
        problem = self.problem

        def evaluate() -> None:
            problem.evaluate()
            problem.space.ranks.check()

        x, f = unwrap(problem.x), unwrap(problem.f)
        return Differences(x, f, evaluate, self._fields, self._bounds)

    def residual(self) -> Vector:
        """With bounds, `Bounded` evaluates instead."""
        while self.floor.lift():
            f = self.problem.evaluate()
            if not (self._matrix.exists and self.floor.gives_way(self._matrix.weights)):
                return f
        return self.problem.evaluate()

    def update(self) -> bool:
        before, self._norm = self._norm, self.problem.current.shown.residual
        if self._norm > _GOOD_STEP * before > 0:
            self._waste += 1 - max(math.log(self._norm / before, _GOOD_STEP), 0)
        most = self._most_waste * (IN_CONTACT if self._matrix.has_contact else 1)
        if self._waste > most and not self._is_due:
            self._most_waste, self._is_due = _WASTE_GROWTH * self._most_waste, True
            self.problem.notes.append("renewed the matrix")
        return self._is_due and self.build()

    def ask_for_renewal(self) -> bool:
        """Not if it is from the newest iterate already, or a moving contact is to blame."""
        is_new = self._built_at == self.problem.snes.getIterationNumber()
        self._is_due = not (is_new or self._matrix.has_contact)
        return self._is_due

    def reach(self) -> float:
        """M leaves out the entries that bounds hold, and so only a bound that x touches counts."""
        return 0.0

    def r_after_residual(self) -> Vector:
        return self.solve(self.problem.f)

    def solve(self, right: Any) -> Vector:
        matrix, out = self._matrix, unwrap(self._out)
        matrix.solve(unwrap(right), out)
        if self._is_from_earlier_solve:
            self._is_from_earlier_solve = False
            mismatch = matrix.mismatch(self._differences(), out)
            self.problem.current.restore()
            if not mismatch < _STALE:
                self.problem.notes.append("renewed the matrix")
                self.build()
                matrix.solve(unwrap(right), out)
        return self._out
