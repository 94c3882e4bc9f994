"""What `AANewton` keeps from solve to solve, and the check that the host has left M alone."""

from __future__ import annotations

from petsc4py import PETSc

from .._host import stepper
from .._host.layout import Layout
from .._host.problem import Problem
from .costs import Costs
from .linear import Habits, fingerprint
from .renewal import Renewal
from .settings import NewtonSettings

VECTORS = 2


class Kept:
    def __init__(self, settings: NewtonSettings, layout: Layout, snes: PETSc.SNES) -> None:
        self.renewal = Renewal(stepper.is_in_time(snes))
        self.costs = Costs(settings.jacobian_cost, layout)
        self.right, self.first_x = layout.new_vec(), layout.allocate(1)[0]
        self.habits = Habits()
        self.floor = 0.0  # the largest residual that proved to be rounding, since one did not
        self.solves = self.iterations = self.jacobians = 0
        self._fingerprint: tuple[int, ...] | None = None  # as the last solve left the matrices

    def begin(self, problem: Problem) -> None:
        self.first_x[:] = problem.x.array_r
        earlier, self._fingerprint = self._fingerprint, None
        if earlier is None:
            self.renewal.why = "the last solve failed" if self.solves else "first use"
        elif problem.on_any_rank(fingerprint(problem.snes) != earlier):
            self.renewal.why = "the host changed the matrix"
        self.solves += 1

    def end(self, problem: Problem, solved: bool) -> None:
        self.iterations += problem.snes.getIterationNumber()
        if solved:
            self._fingerprint = fingerprint(problem.snes)
        else:
            self.habits = Habits()
