"""The map with r = M⁻¹(F(x) − b): chord, Picard or Newton iteration."""

from __future__ import annotations

from typing import Any

from .._host.jacobian import Jacobian
from .._host.matrices import holds_entries
from .._host.problem import Problem
from .._space.entries import unwrap
from .._space.space import Vector
from .plain import Plain
from .stand_in import StandIn


class LinearlyPreconditioned(Plain):
    r_is_residual = False
    r_is_step = has_matrix = True

    def __init__(self, problem: Problem, frozen: bool, stand_in: StandIn) -> None:
        super().__init__(problem)
        self._out = problem.vectors["solved"]
        self._frozen = frozen or problem.keeps_first_matrix
        self._jacobian, self._stand_in = Jacobian(problem), stand_in
        self._due = True  # a frozen M has yet to be assembled
        self._first_x = problem.vectors["x before renewals"]
        problem.x.copy(self._first_x)

    def update(self) -> bool:
        if not (self._frozen and self._due):
            return False
        # If the user's lag holds it back, it is asked for again at the next iterate.
        first = not self.problem.snes.getIterationNumber()
        self._due = not self._assemble()
        return not (self._due or first)

    def ask_for_renewal(self) -> bool:
        if self.problem.keeps_first_matrix:
            return False
        self._due = True
        return self._frozen

    def r_after_residual(self) -> Vector:
        return self.solve(self.problem.function)

    def solve(self, right: Any) -> Vector:
        """M⁻¹·right, with M from the current point unless it is frozen."""
        jacobian, right, out = self._jacobian, unwrap(right), unwrap(self._out)
        if self._frozen:
            jacobian.keep()
            if self._stand_in.solve(self.problem.snes, jacobian, right, out):
                return self._out
        else:
            self._assemble()
        if not jacobian.solve(right, out):
            jacobian.count_failure()
        return self._out

    def reach(self) -> float:
        """How far a force moves an entry, so that bounds can tell whether they are near."""
        matrix, diagonal = self._jacobian.matrix, self.problem.vectors["diagonal"]
        if not holds_entries(matrix):
            return 1.0
        matrix.getDiagonal(unwrap(diagonal))
        return 1 / (self.problem.space.largest(diagonal) or 1.0)

    def _assemble(self) -> bool:
        if self.problem.snes.getIterationNumber():
            self.problem.start_before_renewals = self._first_x
        self._stand_in.forget_matrix()
        return self._jacobian.assemble()
