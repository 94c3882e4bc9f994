"""-snes_aa_jacobian current: Newton's own iterates, with cheaper linear solves.

Each J·d = F starts from the steps of earlier solves, and goes on over a lagged preconditioner.
It stops at a forcing term that is small beside the linearization error.
"""

from __future__ import annotations

import collections
import functools
import math

from .._host import ksp, stepper
from .._host.compat import Reason
from .._host.vectors import EPS, VecSpace
from .._space.space import Vector
from .accuracy import ErrorWeights
from .back_off import BackOff
from .iteration import Iteration
from .krylov import Forcing, LinearSystem
from .linear import PETSC_RTOL, LinearSolver
from .prices import Prices

FORCING = 0.03  # of the linearization error, which the linear residual may add
LOOSEST = 1e-3  # of a step, whatever that error
CONTRACTING = 0.1  # where Newton's rate is above this, a small change of a step can lead far away
MARGIN = 10.0  # between a residual and the goal, for one not to matter beside the other
FEWEST = 3  # applications that a lagged PC can hope to do with
SLOWDOWN = 0.25  # of an iterative solver's iterations, that a lagged PC is apt to add
REMEMBERED = 3  # the first so many steps of a solve serve later solves


class Current:
    def __init__(
        self, space: VecSpace, linear: LinearSolver, prices: Prices, weights: ErrorWeights, m: int
    ) -> None:
        self._space, self._linear, self._prices, self._weights = space, linear, prices, weights
        self._m = m
        self._steps: list[list[Vector]] = [[] for _ in range(REMEMBERED)]  # by iteration
        self._curvatures: dict[int, float] = {}  # ‖F‖ after over ‖F‖² before, by iteration
        self._tries: dict[int, BackOff] = collections.defaultdict(BackOff)  # by iteration
        # On the present PC, its set-up counted in. A stale one has no uses.
        self._spent, self._uses = 0.0, 0
        self._has_drifted = False  # J, so that old factors do not solve at once
        self._early_end = math.inf  # the iteration at which a user's test last beat the goal
        self.savings = 0.0

    @functools.cached_property
    def _system(self) -> LinearSystem:
        return LinearSystem(self._space, self._linear, self._weights, 2 * self._m + 1)

    def solve(self, iteration: Iteration, may_loosen: bool) -> None:
        """`may_loosen` if nobody but the line search has a say in a good step."""
        self.savings = 0.0
        self._iterate(iteration, may_loosen)
        self.savings -= iteration.count * (self._prices.overhead + self._prices.product) / 2
        linear, members = self._linear, iteration.members
        if members.reason > 0 and not stepper.has_default_test(members):
            self._early_end = iteration.count if iteration.norm > iteration.goal else math.inf
        has_matrix = iteration.jacobians and members.reason != Reason.DIVERGED_JACOBIAN_DOMAIN
        if has_matrix and linear.has_old_pc() and ksp.has_telling_factors(linear.ksp):
            iteration.call(linear.set_up)
            self._see_cost(self._prices.set_up, keeps_pc=False)
            self.savings -= self._prices.set_up

    def _iterate(self, iteration: Iteration, may_loosen: bool) -> None:
        rate = math.nan
        while not iteration.members.reason and iteration.assemble():
            index, before = iteration.count, iteration.norm
            expected = self._curvatures.get(index, math.nan) * before
            if math.isnan(expected) or rate * rate > CONTRACTING:
                expected = rate * rate
            system = None
            forcing = self.forcing(iteration, expected if may_loosen else 0.0)
            if before > 0 and (may_loosen or self._linear.is_direct):
                system = self.solve_cheaply(iteration, forcing, rate)
            if system is None and not self.solve_anew(iteration):
                return
            if index < REMEMBERED and self._m and self._guess_pays():
                self._remember(iteration.y, self._steps[index])
            if not iteration.search():
                return
            self._report(iteration, system, is_loose=forcing.share > 0 and iteration.damping == 1)
            rate = iteration.norm / (before or 1.0)
            self._curvatures[index] = rate / (before or 1.0)

    def _remember(self, step: Vector, steps: list[Vector]) -> None:
        steps.append(self._space.vector() if len(steps) < 0.6 * self._m else steps.pop(0))
        step.copy(steps[-1])

    def _report(self, iteration: Iteration, system: LinearSystem | None, is_loose: bool) -> None:
        """A loose step is first solved in full, if its error could show in the count or in x."""
        if system is None:
            return iteration.report("new Jacobian, new PC", lambda: True)
        could_count = MARGIN * system.norm > iteration.norm and not self._obeys_ksp(iteration)
        could_end = iteration.norm <= iteration.goal or iteration.count + 1 >= self._early_end
        if is_loose and (could_end or could_count):
            self._refine(system, iteration)
            is_loose = False

        def confirm() -> bool:
            """For a test that ends before the goal. Only PETSc's own may be asked twice."""
            tested = iteration.norm
            if not (is_loose and self._refine(system, iteration)):
                return True
            if stepper.has_default_test(iteration.members):
                return iteration.test(iteration.x_norm()) > 0
            return iteration.norm <= tested

        age = "old" if self._linear.has_old_pc() else "new"
        iteration.report(
            f"new Jacobian, {age} PC, {system.applications} linear iterations", confirm
        )

    def forcing(self, iteration: Iteration, expected: float) -> Forcing:
        """For a step that is `expected` to contract ‖F‖ so far. NaN is not known."""
        norm = iteration.norm
        in_full = self._in_full(iteration, norm)
        if expected * norm < MARGIN * iteration.goal and not self._obeys_ksp(iteration):
            # It may be the last. If that is a guess, an old PC need not pass each row's test yet.
            is_known = self._linear.is_direct or not expected or iteration.count in self._curvatures
            return in_full if is_known or not self._lag_pays() else in_full._replace(share=LOOSEST)
        share = min(FORCING * expected, LOOSEST) if expected < CONTRACTING else PETSC_RTOL
        if self._linear.is_direct:
            return Forcing(max(share * norm, in_full.residual), share) if share else in_full
        residual = share * norm if share > PETSC_RTOL else 0.0
        return Forcing(max(residual, in_full.residual), MARGIN * LOOSEST)

    def _in_full(self, iteration: Iteration, norm: float) -> Forcing:
        """To the goal, or as far as Newton's own solves get."""
        share = max(self._linear.usual_share(), EPS)
        return Forcing(max(iteration.goal / MARGIN, share * norm), 0.0)

    def _obeys_ksp(self, iteration: Iteration) -> bool:
        """Any other tolerance than PETSc's is the user's own choice."""
        linear = self._linear
        return not linear.is_direct and (linear.ksp.rtol != PETSC_RTOL or iteration.snes.getUseEW())

    def solve_cheaply(
        self, iteration: Iteration, forcing: Forcing, rate: float
    ) -> LinearSystem | None:
        """Into y. None if Newton's own solve is the cheaper, or if ours has failed."""
        linear, prices, index = self._linear, self._prices, min(iteration.count, REMEMBERED)
        # After a damped step, the least change can lead far away.
        if iteration.damping < 1 or not (linear.pc_source and linear.is_refinable()):
            return None
        keeps_pc, obeys_ksp = self._keeps_pc(rate), self._obeys_ksp(iteration)
        guesses = [] if obeys_ksp or index == REMEMBERED else self._steps[index]
        is_looser = (
            forcing.residual > MARGIN * max(linear.usual_share(), PETSC_RTOL) * iteration.norm
        )
        saves_iterations = not (linear.is_direct or obeys_ksp) and (is_looser or bool(guesses))
        saves_iterations &= linear.iterations * prices.application > FEWEST * prices.overhead
        if not ((keeps_pc or saves_iterations) and self._tries[index].allows_a_try()):
            return None

        if not keeps_pc:
            iteration.call(linear.set_up)
        system, products = self._system, linear.products
        system.begin(iteration, guesses)
        newtons = prices.set_up + linear.iterations * prices.application
        budget = newtons / self._price_of_an_application() if keeps_pc else 4 * linear.iterations
        if obeys_ksp:
            is_solved = system.solve_as_told(iteration, budget)
        else:
            is_solved = system.solve(iteration, forcing, budget)

        cost = system.applications * prices.application + system.calls * prices.overhead
        cost += 0.0 if keeps_pc else prices.set_up
        self._see_cost(cost, keeps_pc)
        cost += (linear.products - products) * prices.product + len(guesses) * prices.overhead / 2
        self._tries[index].see(is_solved and (keeps_pc or cost < newtons))
        self.savings += (newtons if is_solved else 0.0) - cost
        self._has_drifted |= system.calls > 1
        if not is_solved:
            return None
        system.step.copy(iteration.y)
        return system

    def _keeps_pc(self, rate: float) -> bool:
        """An iterative solver slows down at once where J changes as much as in a slow step."""
        linear = self._linear
        is_stale = not self._uses or (rate > CONTRACTING and not linear.is_direct)
        return self._lag_pays() and not is_stale and linear.has_old_pc()

    def _lag_pays(self) -> bool:
        """Whether a set-up costs more than the applications that an old PC adds."""
        added = FEWEST if self._linear.is_direct else 1 + SLOWDOWN * self._linear.iterations
        return self._prices.set_up > added * self._price_of_an_application()

    def _see_cost(self, cost: float, keeps_pc: bool) -> None:
        """To renew once a solve costs more than the average so far gives the least average."""
        self._spent, self._uses = (self._spent + cost, self._uses + 1) if keeps_pc else (cost, 1)
        if cost * self._uses > self._spent:
            self._uses = 0

    def solve_anew(self, iteration: Iteration, rtol: float = 0.0) -> bool:
        """As Newton does, but for a looser `rtol`. Returns whether the SNES may go on."""
        goes_on = self._linear.solve_newtons(iteration, rtol)
        self._see_cost(
            self._prices.set_up + self._linear.iterations * self._prices.application, False
        )
        return goes_on

    def _price_of_an_application(self) -> float:
        return self._prices.application + (self._prices.overhead if self._linear.is_direct else 0.0)

    def _guess_pays(self) -> bool:
        return self._has_drifted or not self._linear.is_direct

    def _refine(self, system: LinearSystem, iteration: Iteration) -> bool:
        """Move x to where the step leads if it is solved in full. Returns whether it has moved."""
        linear, prices = self._linear, self._prices
        calls, applications = system.calls, linear.applications
        budget = system.applications + self._prices.set_up / self._price_of_an_application()
        in_full = self._in_full(iteration, system.f_norm)
        if not system.solve(iteration, in_full, budget + linear.iterations):
            iteration.restore_residual(system.f, system.f_norm)
            linear.solve_newtons(iteration)
        elif system.calls == calls:
            return False
        else:
            system.step.copy(iteration.y)
        iteration.x.waxpy(-1, iteration.y, system.x)
        iteration.evaluate()
        self.savings -= prices.function + (system.calls - calls) * (
            prices.overhead + prices.product
        )
        self.savings -= (linear.applications - applications) * prices.application
        return True
