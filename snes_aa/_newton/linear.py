"""The user's KSP and PC: what they achieve, and their use with an old PC or a loose tolerance."""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from .._host import capi, matrices
from .._host.ksp_hooks import KSPHooks
from .._host.layout import Array, Layout
from .accuracy import Accuracy
from .anderson import Anderson
from .constants import EXACT, FEWEST_STEPS, LOOSEST, PETSC_RTOL
from .prices import Prices
from .renewal import Ageing, Patience

VECTORS = 3
_BONUS = 5.0


class Demand(NamedTuple):
    """On one linear solve."""

    share: float  # of the step, that it may get wrong; 0 for as little as under Newton
    residual: float  # that it may leave
    rtol: float  # for the error in x, when the solve ends
    first_x: Array
    digits: float  # about so many that takes; 0 if it is not known


class Linear:
    def __init__(self, layout: Layout, ksp: Any, prices: Prices, anderson: Anderson) -> None:
        self._layout, self._prices, self._anderson = layout, prices, anderson
        self.ksp, self.hooks, self.accuracy = ksp, KSPHooks(ksp), Accuracy(layout)
        self.leftover, self.correction = layout.new_vec(), layout.new_vec()  # F − J·y, and work
        self.is_direct = False
        self.left = 0.0  # the share of the residual that the user's solver leaves
        self.iterations = 1  # that it takes with a new PC
        self.ageing = Ageing(0.0)
        self.set_ups = 0
        self._source: tuple[int, int] | None = None  # the PC's matrix, and its state then
        self._patiences: dict[int, Patience] = defaultdict(Patience)
        self._patience = Patience()  # of the present iteration

    def forget(self) -> None:
        self._source = None

    @property
    def has_pc(self) -> bool:
        return self._source is not None

    @property
    def operator(self) -> Any:
        """That which the KSP inverts."""
        return self.ksp.getOperators()[1 if self.ksp.getType() == "preonly" else 0]

    def may_loosen(self) -> bool:
        if self.is_direct or self.ksp.getType() == "preonly":
            return False
        is_tested = self.ksp.getNormType() != PETSc.KSP.NormType.NONE
        return is_tested and self.ksp.getTolerances()[0] == capi.Real(PETSC_RTOL).value

    def old_pc_pays(self) -> bool:
        prices = self._prices
        if self.is_direct:
            return self._affordable() > FEWEST_STEPS
        return self.ksp.getType() != "preonly" and prices.set_up > FEWEST_STEPS * prices.application

    def is_new_matrix(self) -> bool:
        return self._state() != self._source

    def keeps_pc(self, demand: Demand, iteration: int) -> bool:
        """For the matrix that has just been assembled."""
        if self._source is None or self._state()[0] != self._source[0] or not self.is_new_matrix():
            return False
        if self.ageing.is_worn or not self.old_pc_pays():
            return False
        if self.is_direct and demand.digits > self.ageing.digits_per_step * self._affordable():
            return False
        if not self.is_direct and demand.share == PETSC_RTOL:  # far from the root
            return False
        # Solves are alike, so what has failed in one iteration will fail in that of the next.
        self._patience = self._patiences[iteration]
        return self._patience.allows_a_try()

    def _affordable(self) -> float:
        """The steps of our Krylov method that cost as much as a set-up."""
        return self._prices.set_up / (self._prices.application + self._prices.our_step)

    def _state(self) -> tuple[int, int]:
        matrix = self.ksp.getOperators()[1]
        return capi.identity(matrix), matrix.stateGet()

    def set_up(self) -> None:
        if self.is_new_matrix():
            self.ksp.setUp()
            self.ksp.setUpOnBlocks()
            self._source, self.ageing = self._state(), Ageing(self._prices.set_up)
            self.set_ups += 1
            self.accuracy.forget_diagonal()

    def study(self, left: float) -> None:
        """What the user's solver has just done with a new PC. One that is exact is direct."""
        self.iterations, self.left = max(self.ksp.getIterationNumber(), 1), left
        self.is_direct = (
            self.iterations == 1 and left < EXACT and matrices.holds_entries(self.operator)
        )

    def measure_leftover(self, f: PETSc.Vec, y: PETSc.Vec) -> float:
        operator = self.operator
        if self.ksp.getType() == "preonly" and not matrices.holds_entries(operator):
            self.leftover.zeroEntries()  # it may have no product
        else:
            operator.mult(y, self.leftover)
            self.leftover.aypx(-1, f)
        return float(self.leftover.norm())

    def price_of_a_solve(self) -> float:
        """For one of Newton's steps, by the cheaper way."""
        prices = self._prices
        own = self.iterations * prices.application
        if not self.old_pc_pays():
            return own + prices.set_up
        if self.is_direct:
            return (FEWEST_STEPS + 1) * (prices.application + prices.our_step)
        return own

    def price_of_an_inverse(self) -> float:
        """For a kept step."""
        iterations: float = self.iterations
        if self.may_loosen():
            iterations = 1 + iterations * math.log(LOOSEST) / math.log(PETSC_RTOL)
        return iterations * self._prices.application

    def adjust(self, stack: ExitStack, share: float, keeps_pc: bool) -> None:
        """Prepare the KSP for a solve that Newton would not have made, until the stack closes."""
        ksp = self.ksp
        rtol, _, _, limit = ksp.getTolerances()
        if keeps_pc:
            stack.enter_context(self.old_pc())
        if capi.flag("KSPGetErrorIfNotConverged", ksp):
            capi.call("KSPSetErrorIfNotConverged", ksp, False)
            stack.callback(capi.call, "KSPSetErrorIfNotConverged", ksp, True)
        if ksp.getType() == "preonly":
            return
        stack.callback(ksp.setTolerances, rtol=rtol, max_it=limit)
        if self.is_direct:  # our own iteration goes on from its first
            ksp.setTolerances(rtol=0.5)
        elif share > rtol and self.may_loosen():
            ksp.setTolerances(rtol=share)
        elif 0 < self.left < rtol:  # with a new PC it overshoots, and programs rely on that
            ksp.setTolerances(rtol=max(self.left, EXACT))
        if keeps_pc:
            affordable = self.iterations + self._prices.set_up / self._prices.application
            ksp.setTolerances(max_it=min(limit, math.ceil(affordable)))

    @contextlib.contextmanager
    def old_pc(self) -> Iterator[None]:
        pc = self.ksp.getPC()
        pc.setReusePreconditioner(True)
        try:
            yield
        finally:
            pc.setReusePreconditioner(False)

    def judge_old_pc(self, x: PETSc.Vec, f: PETSc.Vec, y: PETSc.Vec, demand: Demand) -> int:
        """After the KSP's solve with it. Returns the applications in all, or 0 if it has failed."""
        prices, steps = self._prices, self.ksp.getIterationNumber()
        is_solved = self.ksp.getConvergedReason() > 0
        price, digits = steps * prices.application, None
        if is_solved and self.is_direct:
            step_price = prices.application + prices.our_step
            model = _LinearModel(self, x, f, demand)
            d = y.array_r.copy()
            limit = self._affordable()
            is_solved, more, digits = self._anderson.solve(model, d, model.residual(d), limit)
            np.add(d, self.correction.array_r, y.array)
            steps, price = steps + more, price + more * step_price
        elif steps:
            digits = -math.log10(self.ksp.getTolerances()[0] or EXACT) / steps
        self.ageing.see(price, digits)
        self._patience.see(is_solved)
        return max(steps, 1) if is_solved else 0

    def solve(self, right: PETSc.Vec, out: PETSc.Vec) -> bool:
        """By the KSP as it stands. Returns whether it has converged."""
        out.zeroEntries()
        self.ksp.solve(right, out)
        return bool(self.ksp.getConvergedReason() > 0)

    def invert(self, right: PETSc.Vec) -> Array:
        """M⁻¹·right, by the PC alone if that is exact. NaN if the KSP fails."""
        out, operator = self.correction, self.operator
        if self.is_direct and not (operator.getNullSpace() or operator.getTransposeNullSpace()):
            self.ksp.getPC().apply(right, out)
        elif not self.solve(right, out):
            out.array[:] = math.nan
        return out.array_r


class _LinearModel:
    """F − J·d = 0, as an equation for `Anderson`."""

    def __init__(self, linear: Linear, x: PETSc.Vec, f: PETSc.Vec, demand: Demand) -> None:
        self._linear, self._x, self._f, self._demand = linear, x, f, demand
        self._operator = linear.operator
        self.correction = linear.invert
        # The last correction is added too, unchecked. That gains a digit, as a rule.
        self._share = _BONUS * demand.share
        self.rtol = max(self._share, demand.rtol)
        self.goal = _BONUS * demand.residual or math.inf

    def residual(self, d: Array) -> PETSc.Vec:
        linear = self._linear
        linear.correction.array[:] = d
        self._operator.mult(linear.correction, linear.leftover)
        linear.leftover.aypx(-1, self._f)
        return linear.leftover

    def weights(self, d: Array) -> Array:
        demand, x = self._demand, self._x.array_r - d
        slack = self._share * abs(d) if self._share else 0.0
        return self._linear.accuracy.weights(
            self._operator, x, x - demand.first_x, demand.rtol, slack
        )
