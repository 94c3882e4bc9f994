"""The user's KSP and PC: what they achieve, and their use with an old PC or a loose tolerance."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
from petsc4py import PETSc

from .._host import capi, matrices
from .._host.ksp_hooks import KSPHooks
from .._host.layout import Array, Layout
from .accuracy import Accuracy
from .anderson import Anderson
from .constants import EXACT, FEWEST_STEPS, LOOSEST, PETSC_RTOL
from .demand import Demand
from .leftover import Leftover
from .prices import Prices
from .renewal import Ageing, Reach
from .solve import Solve

VECTORS = 1
_FADING = 0.9
_BONUS = 5.0  # our Krylov method adds its last correction too, which gains at least so much


class Linear:
    def __init__(
        self, layout: Layout, ksp: Any, prices: Prices, anderson: Anderson, accuracy: Accuracy
    ) -> None:
        self.ksp, self.hooks, self.accuracy = ksp, KSPHooks(ksp), accuracy
        self._prices, self._anderson = prices, anderson
        self.leftover, self.correction = Leftover(layout, ksp, accuracy), layout.new_vec()
        # What the user's solver does with a new PC:
        self.is_direct = False
        self.left = 0.0  # the share of the residual that it leaves
        self._iterations = 1
        self.must_be_own = False  # since the answer depends on just how it errs
        # The present PC:
        self._source: tuple[int, int] | None = None  # its matrix, and that one's state then
        self._states: tuple[int, ...] = ()  # of all matrices, as we last used them
        self.ageing, self._reach = Ageing(0.0), Reach()
        self.set_ups = 0
        self._tries = self._price_of_tries = 0.0  # of our Krylov method, fading with age

    @property
    def operator(self) -> Any:
        """That which the KSP inverts."""
        return self.ksp.getOperators()[1 if self.ksp.getType() == "preonly" else 0]

    def study(self, left: float) -> None:
        """After a solve of Newton's own. A solver that is exact at once is direct."""
        self._iterations, self.left = max(self.ksp.getIterationNumber(), 1), left
        is_exact = self._iterations == 1 and left < EXACT
        self.is_direct = is_exact and matrices.holds_entries(self.operator)

    def may_loosen(self) -> bool:
        if self.is_direct or self.must_be_own or self.ksp.getType() == "preonly":
            return False
        is_tested = self.ksp.getNormType() != PETSc.KSP.NormType.NONE
        return is_tested and self.ksp.getTolerances()[0] == capi.Real(PETSC_RTOL).value

    # The PC

    @property
    def has_pc(self) -> bool:
        return self._source is not None

    def forget_pc(self) -> None:
        self._source = None

    def set_up(self) -> None:
        if self._state() != self._source:
            self.ksp.setUp()
            self.ksp.setUpOnBlocks()
            matrices.working_pc(self.ksp).setUp()
            self._source, self.ageing = self._state(), Ageing(self._prices.set_up)
            self.accuracy.forget_matrix()
            self.set_ups += 1

    def keeps_pc(self, demand: Demand) -> bool:
        """For the matrix that has just been assembled."""
        if self._source is None or self.ageing.is_worn or not self._old_pc_pays():
            return False
        matrix, state = self._state()
        if matrix != self._source[0] or state == self._source[1]:
            return False
        if self.is_direct and demand.digits > self.ageing.digits_per_step * self._affordable():
            return False
        if not (self.is_direct or demand.digits):  # only Newton's own errors will do
            return False
        if self.may_loosen() and demand.tolerance <= PETSC_RTOL:  # its further iterations add up
            return False
        return self._reach.allows_a_try(self.ageing.way)

    def _state(self) -> tuple[int, int]:
        matrix = self.ksp.getOperators()[1]
        return capi.identity(matrix), matrix.stateGet()

    def note_matrices(self, snes: Any) -> None:
        self._states = matrices.states(self.ksp, *snes.getJacobian()[:2])

    def may_keep_matrix(self, snes: Any) -> bool:
        """Not if F or the host has written to it, or it has no entries to be old."""
        operators = snes.getJacobian()[:2]
        if (
            self.must_be_own
            or not self.has_pc
            or matrices.states(self.ksp, *operators) != self._states
        ):
            return False
        return all(map(matrices.holds_entries, operators))

    # Prices

    def _affordable(self) -> float:
        """The further iterations that cost as much as a set-up."""
        prices = self._prices
        return prices.set_up / (prices.application + (prices.our_step if self.is_direct else 0))

    def _old_pc_pays(self) -> bool:
        """An inexact PC that is applied once defines Newton's step, and so has to be new."""
        has_krylov_method = self.is_direct or not (
            self.must_be_own or self.ksp.getType() == "preonly"
        )
        return has_krylov_method and self._affordable() > FEWEST_STEPS

    def price_of_a_solve(self) -> float:
        """For one of Newton's steps, by the cheaper way."""
        prices = self._prices
        own = (self._iterations * prices.application + self.price_of_an_inverse()) / 2
        if not self._old_pc_pays():
            return own + prices.set_up
        if self.is_direct:
            at_best = (FEWEST_STEPS + 1) * (prices.application + prices.our_step)
            return (at_best + self._price_of_tries) / (1 + self._tries)
        return own

    def price_of_an_inverse(self) -> float:
        """For a kept step."""
        iterations: float = self._iterations
        if self.may_loosen():
            iterations = 1 + iterations * math.log(LOOSEST, PETSC_RTOL)
        return iterations * self._prices.application

    # Solves that Newton would not have made

    def adjust(self, stack: ExitStack, tolerance: float, keeps_pc: bool) -> None:
        """Prepare the KSP for them, until the stack closes."""
        ksp = self.ksp
        if keeps_pc:
            for pc in (ksp.getPC(), matrices.working_pc(ksp)):
                pc.setReusePreconditioner(True)
                stack.callback(pc.setReusePreconditioner, False)
        self.tolerate_failure(stack)
        if ksp.getType() == "preonly":
            return
        rtol, _, _, limit = ksp.getTolerances()
        stack.callback(ksp.setTolerances, rtol=rtol, max_it=limit)
        if self.is_direct:  # our own method goes on from its first iteration
            ksp.setTolerances(rtol=0.5)
        elif tolerance > rtol and self.may_loosen():
            ksp.setTolerances(rtol=tolerance)
        else:  # with a new PC it overshoots by half an iteration, and programs rely on that
            ksp.setTolerances(rtol=rtol ** (1 + 0.5 / self._iterations))

    def tolerate_failure(self, stack: ExitStack) -> None:
        if capi.flag("KSPGetErrorIfNotConverged", self.ksp):
            capi.call("KSPSetErrorIfNotConverged", self.ksp, False)
            stack.callback(capi.call, "KSPSetErrorIfNotConverged", self.ksp, True)

    def limit_to_a_set_up(self) -> None:
        """After `adjust`: the KSP gives up once a new PC would have been cheaper."""
        if self.ksp.getType() != "preonly":
            affordable = self._iterations + math.ceil(self._affordable())
            self.ksp.setTolerances(max_it=min(self.ksp.getTolerances()[3], affordable))

    def finish_with_old_pc(self, solve: Solve, demand: Demand) -> tuple[bool, int]:
        """After the KSP's solve with it. Returns whether y is good, and the applications."""
        prices, steps = self._prices, self.ksp.getIterationNumber()
        is_solved = self.ksp.getConvergedReason() > 0
        price, digits = steps * prices.application, None
        if is_solved and self.is_direct:
            model, d = _LinearModel(self, solve, demand), solve.y.array_r.copy()
            is_solved, more, digits = self._anderson.solve(
                model, d, model.residual(d), self._affordable()
            )
            if is_solved:
                np.add(d, self.correction.array_r, solve.y.array)
            steps, price = steps + more, price + more * (prices.application + prices.our_step)
        elif steps:
            digits = -math.log10(self.ksp.getTolerances()[0] or EXACT) / steps
        self.ageing.see(steps, price, digits)
        self._tries = _FADING * self._tries + 1
        self._price_of_tries = _FADING * self._price_of_tries + (
            price if is_solved else prices.set_up + prices.application
        )
        self._reach.see(is_solved, self.ageing.way)
        return is_solved, steps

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
        # A solver leaks into a boundary value, and one of 0 would never be accurate.
        rows = self.accuracy.rows(operator)
        out.array[rows.alone] = right.array_r[rows.alone] / rows.diagonal_alone
        return out.array_r

    @contextlib.contextmanager
    def counting_iterations(self, view: Any) -> Iterator[None]:
        """The SNES's count is the KSP's, as under newtonls, and so holds these solves too."""
        total = functools.partial(capi.get, "KSPGetTotalIterations", self.ksp, capi.Int)
        offset = view.linear_iterations - total()
        try:
            yield
        finally:
            view.linear_iterations = offset + total()


class _LinearModel:
    """F − J·d = 0, as an equation for `Anderson`."""

    def __init__(self, linear: Linear, solve: Solve, demand: Demand) -> None:
        self._linear, self._solve, self._operator = linear, solve, linear.operator
        self._share = _BONUS * demand.share
        self.correction = linear.invert
        self.rtol = max(self._share, solve.rtol)
        self.goal = _BONUS * demand.residual or math.inf

    def residual(self, d: Array) -> PETSc.Vec:
        step, residual = self._linear.correction, self._linear.leftover.vec
        step.array[:] = d
        self._operator.mult(step, residual)
        residual.aypx(-1, self._solve.f)
        return residual

    def weights(self, d: Array) -> Array:
        solve = self._solve
        x, slack = solve.x.array_r - d, self._share * abs(d)
        return self._linear.accuracy.weights(
            self._operator, x, x - solve.first_x, solve.rtol, slack
        )
