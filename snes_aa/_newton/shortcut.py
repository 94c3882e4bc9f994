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
from .constants import CALM, DRIFT, FEWEST_STEPS, FINEST, LOOSEST, MARGIN, OVERRUN, UNTOUCHED
from .linear import Linear
from .path import Step
from .prediction import Prediction
from .prices import Prices
from .renewal import Patience
from .solve import Solve

SHOWN = 2  # of its iterates can be shown to monitors, beside the last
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
        self._from_start, self._from_midway = Patience(), Patience()
        self.steps = self.predictions = 0

    def try_for(self, solve: Solve, newtons: Callable[..., list[Step]]) -> Trail | None:
        """`newtons` forecasts Newton's steps, and better if it is told the length of the way."""
        linear, rest = self._linear, newtons()
        if not rest or (budget := self._budget(len(rest))) < self._steps_needed(solve, rest):
            return None
        patience = self._from_midway if solve.path else self._from_start
        if not (linear.may_keep_matrix(solve.snes) and patience.allows_a_try()):
            return None
        if linear.ageing.is_worn:
            solve.assemble()
            linear.set_up()
        steps = _KeptSteps(self._layout, linear, solve, rest)
        predicted = self._predict(solve, rest)
        d = np.zeros_like(steps.start) if predicted is None else predicted.copy()
        with ExitStack() as stack:
            hooks.silence_errors()
            stack.callback(capi.call, "PetscPopErrorHandler")
            linear.adjust(stack, LOOSEST, keeps_pc=True)
            linear.limit_to_a_set_up()
            residual = solve.f if predicted is None else steps.residual(d)
            outcome = self._anderson.solve(steps, d, residual, OVERRUN * budget + 1, fewest=2)
        length, miss = self._layout.norms(d, d if predicted is None else d - predicted)
        is_solved = outcome.is_solved and length > 0 and not steps.has_missed_an_equation()
        rest = newtons(length) if is_solved else []
        if predicted is not None:
            self.predictions += 1
            self._prediction.patience.see(outcome.is_solved and miss < CALM * length)
        patience.see(self._has_paid(outcome, budget) and bool(rest))
        if not rest:
            solve.go_back_to(steps.start)
        linear.note_matrices(solve.snes)
        if not rest:
            return None
        solve.strays += 1
        linear.ageing.way += length
        return Trail(steps.points, rest, linear.correction.array_r, predicted is not None)

    def _predict(self, solve: Solve, rest: list[Step]) -> Array | None:
        is_one_exact_step = len(rest) == 1 and self._linear.is_direct
        if solve.path or is_one_exact_step:
            return None
        step = self._prediction.step(solve.f.array_r, solve.view.norm)
        null_space = self._linear.operator.getNullSpace()
        if step is not None and null_space:  # a callback may have moved earlier roots along it
            solve.y.array[:] = step
            null_space.remove(solve.y)
            step[:] = solve.y.array_r
        return step

    def _budget(self, newtons_steps: int) -> float:
        """The number of kept steps that are worth as much. The first of them has its F already."""
        prices, linear = self._prices, self._linear
        newtons = newtons_steps * (prices.function + prices.assembly + linear.price_of_a_solve())
        if linear.ageing.is_worn:
            newtons -= prices.assembly
        return (MARGIN * newtons + prices.function) / self._price_of_a_step()

    def _price_of_a_step(self) -> float:
        return self._prices.function + self._linear.price_of_an_inverse() + self._prices.our_step

    def _steps_needed(self, solve: Solve, rest: list[Step]) -> float:
        """At best. The last of them only shows that it is done."""
        fewest = min(len(rest) + 1, FEWEST_STEPS)
        if not solve.path:
            return fewest
        # A kept step leaves about twice the share to which Newton's steps have just contracted.
        ahead, way = rest[0].length, max(step.length for step in solve.path)
        rate = min(2 * ahead / solve.path[-1].length, CALM)
        if self._linear.may_loosen():
            rate = max(rate, LOOSEST)
        return max(fewest, 1 + math.log(solve.rtol * way / ahead, rate))

    def _has_paid(self, outcome: Outcome, budget: float) -> bool:
        """If not, the PC is worn."""
        ageing = self._linear.ageing
        price = outcome.steps * self._price_of_a_step()
        ageing.see(outcome.steps, price, outcome.digits_per_step, self._prices.assembly)
        has_paid = outcome.is_solved and outcome.steps <= budget + 1
        if not has_paid:
            ageing.is_worn = True
        self.steps += outcome.steps
        return has_paid


class _KeptSteps:
    """F(x − d) = 0, as an equation for `Anderson`."""

    def __init__(self, layout: Layout, linear: Linear, solve: Solve, rest: list[Step]) -> None:
        self._layout, self._linear, self._solve = layout, linear, solve
        self.start = solve.x.array_r.copy()
        self.points: list[Point] = []
        self.correction, self.rtol = linear.invert, solve.rtol
        goal = solve.goal
        self.goal = math.inf if rest[-1].length < goal.length else goal.residual or math.inf
        self._reach = DRIFT * max(sum(step.length for step in rest), goal.length)
        self._to_show = min(len(rest) - 1, SHOWN) if solve.is_watched() else 0

    def residual(self, d: Array) -> PETSc.Vec | None:
        solve = self._solve
        if not self._layout.norms(d)[0] <= self._reach:
            return None
        solve.speculate(self.start - d)
        vectors = None
        if len(self.points) < self._to_show:
            vectors = solve.x.array_r.copy(), solve.f.array_r.copy()
        self.points.append(Point(solve.f.norm(), vectors))
        return solve.f

    def weights(self, d: Array) -> Array:
        x, linear = self.start - d, self._linear
        return linear.accuracy.weights(linear.operator, x, x - self._solve.first_x, self.rtol, 0.0)

    def has_missed_an_equation(self) -> bool:
        """Where M is far too large, the corrections are small and the residual stays as it was."""
        if self._solve.path:  # M has been held against a Jacobian of this solve
            return False
        solve, before = self._solve, abs(self._solve.first_f)
        rows = np.flatnonzero(abs(solve.f.array_r - solve.first_f) < UNTOUCHED * before)
        inverse_diagonal = self._linear.accuracy.rows(self._linear.operator).inverse_diagonal
        is_no_rounding = before[rows] * inverse_diagonal[rows] > FINEST * abs(self.start[rows])
        return self._layout.ranks.max(np.count_nonzero(is_no_rounding))[0] > 0
