"""From an iterate of Newton's to the root without a new Jacobian: a prediction, then kept steps.

It is all speculation. Either it ends at an answer that is certified, or it leaves no trace.
"""

from __future__ import annotations

import math
from contextlib import ExitStack
from typing import Callable, NamedTuple

import numpy as np
from petsc4py import PETSc

from .._host import capi, hooks
from .._host.layout import Array, Layout
from .anderson import Anderson, Outcome
from .constants import CALM, DRIFT, FEWEST_STEPS, LOOSEST, OVERRUN
from .linear import Linear
from .path import Step
from .prediction import Prediction
from .prices import Prices
from .renewal import Patience
from .solve import Solve

SHOWN = 3  # of its iterates can be shown to monitors, beside the last
VECTORS = 2 * SHOWN + 3


class Point(NamedTuple):
    norm: float
    vectors: tuple[Array, Array] | None  # x and F, if anyone is to see them


class Trail(NamedTuple):
    """Of a shortcut that has succeeded. The SNES's vectors hold its end."""

    points: list[Point]
    newtons: list[Step]  # the steps that it stands for
    correction: Array  # the next, which was too small to take
    is_predicted: bool


class Shortcut:
    def __init__(
        self,
        layout: Layout,
        linear: Linear,
        prices: Prices,
        anderson: Anderson,
        prediction: Prediction,
    ) -> None:
        self._layout, self._linear, self._prices = layout, linear, prices
        self._anderson, self._prediction = anderson, prediction
        self._patience = Patience()
        self.jacobians = self.steps = self.predictions = 0

    def budget(self, newtons_steps: int) -> float:
        """The number of kept steps that cost as much."""
        prices, linear = self._prices, self._linear
        newtons = newtons_steps * (prices.function + prices.assembly + linear.price_of_a_solve())
        if linear.ageing.is_worn:
            newtons -= prices.assembly
        return newtons / self._price_of_a_step()

    def _price_of_a_step(self) -> float:
        prices = self._prices
        return prices.function + self._linear.price_of_an_inverse() + prices.our_step

    def pays(self, newtons_steps: int) -> bool:
        return self.budget(newtons_steps) >= FEWEST_STEPS and self._patience.allows_a_try()

    def take(self, solve: Solve, first_x: Array, rest: list[Step], recount: Callable[[float], list[Step]]) -> Trail | None:
        """`rest` is the forecast of Newton's steps; `recount` makes it anew from the way's length."""
        linear, prediction, budget = self._linear, self._prediction, self.budget(len(rest))
        if linear.ageing.is_worn:
            self._renew(solve)
        steps = _KeptSteps(self._layout, linear, solve, first_x, rest)
        with ExitStack() as stack:
            hooks.silence_errors()
            stack.callback(capi.call, "PetscPopErrorHandler")
            linear.adjust(stack, LOOSEST, keeps_pc=True)
            predicted = None if solve.path else prediction.step(solve.f.array_r, solve.view.norm)
            if predicted is None:
                d, residual = np.zeros_like(steps.start), solve.f
            else:
                d, residual = predicted.copy(), steps.residual(predicted)
            outcome = self._anderson.solve(steps, d, residual, OVERRUN * budget + 1, fewest=2)
        (length,) = self._layout.norms(d)
        newtons = recount(length) if outcome.is_solved else []
        self._learn(outcome, budget, is_used=bool(newtons))
        if predicted is not None:
            self.predictions += 1
            (miss,) = self._layout.norms(d - predicted)
            prediction.patience.see(outcome.is_solved and miss < CALM * length)
        if newtons:
            return Trail(steps.points, newtons, linear.correction.array_r, predicted is not None)
        steps.go_back()
        return None

    def _renew(self, solve: Solve) -> None:
        """At an iterate of Newton's, and so nothing that Newton would not do."""
        operators = solve.snes.getJacobian()[:2]
        counted = solve.view.evaluations
        solve.snes.computeJacobian(solve.x, *operators)
        solve.extra_evaluations += solve.view.evaluations - counted
        solve.view.evaluations, solve.view.jacobian_domain_error = counted, False
        self._linear.ksp.setOperators(*operators)
        self._linear.set_up()
        self.jacobians += 1

    def _learn(self, outcome: Outcome, budget: float, is_used: bool) -> None:
        ageing = self._linear.ageing
        ageing.see(outcome.steps * self._price_of_a_step(), outcome.digits_per_step)
        pays = outcome.is_solved and outcome.steps <= budget + 1
        ageing.is_worn |= not pays
        self._patience.see(pays and is_used)
        self.steps += outcome.steps


class _KeptSteps:
    """F(x − d) = 0, as an equation for `Anderson`."""

    def __init__(
        self, layout: Layout, linear: Linear, solve: Solve, first_x: Array, rest: list[Step]
    ) -> None:
        self._layout, self._linear, self._solve, self._first_x = layout, linear, solve, first_x
        self.start = solve.x.array_r.copy()
        self.points: list[Point] = []
        self.correction, self.rtol = linear.invert, solve.rtol
        goal = solve.goal
        self.goal = math.inf if rest[-1].length < goal.length else goal.residual
        self._reach = DRIFT * max(sum(step.length for step in rest), goal.length)
        self._to_show = min(len(rest) - 1, SHOWN) if solve.is_watched() else 0

    def residual(self, d: Array) -> PETSc.Vec | None:
        solve = self._solve
        if not self._layout.norms(d)[0] <= self._reach:
            return None
        np.subtract(self.start, d, solve.x.array)
        solve.speculate()
        vectors = None
        if len(self.points) < self._to_show:
            vectors = solve.x.array_r.copy(), solve.f.array_r.copy()
        self.points.append(Point(solve.f.norm(), vectors))
        return solve.f

    def weights(self, d: Array) -> Array:
        x, linear = self.start - d, self._linear
        return linear.accuracy.weights(linear.operator, x, x - self._first_x, self.rtol, 0.0)

    def go_back(self) -> None:
        """F is called there again, since the Jacobian's callback may count on what it stores."""
        self._solve.x.array[:] = self.start
        self._solve.evaluate()
