"""-snes_aa_jacobian lagged: modified Newton with Anderson acceleration.

    γ = argmin ‖F − ΔF γ‖        x ← x − ΔX γ − M⁻¹(F − ΔF γ)

M is the last Jacobian. In the first step of a solve, ΔX and ΔF are the changes over earlier
solves, which extrapolates the initial guess. Later they are those of this solve's steps.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

from .._history.history import History
from .._history.ridge_fit import RidgeFit
from .._host.compat import Reason
from .._host.vectors import VecSpace
from .._space.space import Vector
from . import speculation
from .accuracy import ErrorWeights
from .back_off import BackOff
from .current import Current
from .iteration import Iteration
from .linear import LinearSolver
from .prices import Prices
from .rows import PROBES, RowTest

CONTRACTION = 0.5  # a step with an old Jacobian that does less is undone
FORCING, LAST_FORCING = 0.01, 0.1  # of a linear solve, and of one that is all that the goal needs
PC_ALONE = 2  # iterations of the KSP, up to which Anderson's steps do its work as well


class Progress(NamedTuple):
    rate: float  # of contraction
    correction: Vector | None = None  # M⁻¹F at the new iterate, if the rate has needed it
    has_new_jacobian: bool = False


NONE = Progress(math.inf)


class Lagged:
    def __init__(
        self,
        space: VecSpace,
        linear: LinearSolver,
        prices: Prices,
        weights: ErrorWeights,
        current: Current,
        m: int,
    ) -> None:
        self._space, self._linear, self._prices = space, linear, prices
        self._weights, self._current, self._rows = weights, current, RowTest(space, weights)
        self._solves, self._steps = (
            History(space, size, RidgeFit(space, size), sigma=0.0)
            for size in (math.ceil(0.4 * m), (m + 1) // 2)
        )
        self._first_f, self._x, self._correction = (space.vector() for _ in range(3))
        self._work = space.vector(), space.vector()
        self._matrices: object = None  # as we last left them
        self._fewest, self._wasted = math.inf, 0.0  # steps in a solve, since the last Jacobian
        self._probed_at = 0  # the iteration at which the last solve needed a probe
        self._tries = BackOff()
        self.steps = 0

    def solve(self, iteration: Iteration) -> None:
        """Ends with a negative reason unless every equation has converged."""
        iteration.f.copy(self._first_f)
        self._rows.begin(iteration.f, iteration.goal / (iteration.norm or 1.0))
        self._restart(None)
        self.is_newtons = True  # so far, step for step
        last = Progress(0.0) if self._matrices == self._linear.states(iteration.snes) else NONE
        while not iteration.members.reason:
            if self._keeps_jacobian(iteration, last.rate):
                last = self._anderson_step(iteration, last.correction)
                if last is NONE or iteration.members.reason:
                    self._tries.see(last is not NONE)
            else:
                follows_old = iteration.count > 0 and not last.has_new_jacobian and last is not NONE
                last = self._newton_step(iteration, keeps_pc=last.has_new_jacobian)
                if follows_old and not last.rate < CONTRACTION:  # the old one has led astray
                    self._tries.see(False)
        if iteration.members.reason < 0:
            self._matrices = None
            self._solves.clear()
            return
        self._matrices = self._linear.states(iteration.snes)
        self._x.waxpy(-1, iteration.x, self._weights.first_x)
        self._linear.remove_null_space(self._x)
        self._first_f.axpy(-1, iteration.f)
        self._solves.append(self._x, self._first_f)
        if not iteration.jacobians:
            self._fewest = min(self._fewest, iteration.count)
            self._wasted += iteration.count - self._fewest

    def _restart(self, weights: Vector | None) -> None:
        self._steps.clear()
        self._steps.fitter.weigh(self._steps, weights)

    def _keeps_jacobian(self, iteration: Iteration, rate: float) -> bool:
        """While it contracts, and the steps that it has wasted or will cost less than a new one."""
        if not rate < CONTRACTION or self._linear.shapes_steps:
            return False
        to_come = 0.0
        if rate > 0 and 0 < iteration.goal < iteration.norm:
            to_come = math.log(iteration.goal / iteration.norm, rate) - 2
        prices = self._prices
        iterations = 1 if self._applies_pc_alone(iteration) else self._linear.iterations
        waste = max(self._wasted, to_come) * (prices.step + (iterations - 1) * prices.application)
        # The extrapolated guess is a better place for a new one than the first iterate is.
        pays = not iteration.count or waste <= prices.assembly + prices.set_up
        return pays and self._tries.allows_a_try()

    def _anderson_step(self, iteration: Iteration, correction: Vector | None) -> Progress:
        """A plain one, if the `correction` is given."""
        history, gain = self._steps if iteration.count else self._solves, 1.0
        if correction is not None:
            correction.copy(iteration.y)
        else:
            mean = self._work[0]
            iteration.f.copy(mean)
            iteration.y.set(0)
            history.fitter.minimize(history, iteration.y, mean)
            (norm,) = self._space.norms(mean)
            if not self._invert(iteration, mean, norm):
                return NONE
            iteration.y.axpy(1, self._correction)
            gain = min(norm / (iteration.norm or 1.0), 1.0)
        window = len(history.slots)
        note = "extrapolated guess, " if window and not iteration.count else ""
        progress = self._try(iteration)
        if progress is not NONE:
            self.steps += 1
            confirm = functools.partial(self._confirm, iteration)
            iteration.report(f"{note}old Jacobian", confirm, window, gain)
        return progress

    def _leave(self, iteration: Iteration) -> float:
        """Keep the iterate from which a step is about to be taken. Returns its ‖F‖."""
        iteration.x.copy(self._x)
        self._rows.leave(iteration.f)
        return iteration.norm

    def _try(self, iteration: Iteration) -> Progress:
        """x ← x − y, with no line search. That is undone unless it contracts."""
        before, probed = self._leave(iteration), self._work[1]
        has_probed = False
        if iteration.count + 1 == self._probed_at:  # first, since F's last call must be at x
            iteration.x.axpy(-1, iteration.y)
            has_probed = self._probe(iteration)
            iteration.f.copy(probed)
        iteration.x.waxpy(-1, iteration.y, self._x)
        speculation.evaluate(iteration, self._space.ranks)
        iteration.measure_step()
        if has_probed and iteration.norm < math.inf:
            self._rows.see_probe(iteration.f, probed)
        progress = self._progress(iteration, iteration.y, before)
        if not (progress.rate < CONTRACTION or _may_end(iteration, before)):
            self._x.copy(iteration.x)
            iteration.evaluate()  # the Jacobian's callback may count on what F stores
            return NONE
        self.is_newtons = False
        return progress

    def _progress(self, iteration: Iteration, step: Vector, before: float) -> Progress:
        """Of a step from a residual whose norm was `before`. The window takes it in."""
        weights, now, (new, old) = self._steps.fitter.weights, iteration.norm, self._work
        if not now < math.inf:
            return NONE
        if weights is not None:
            new.pointwiseMult(weights, iteration.f)
            old.pointwiseMult(weights, self._rows.before)
            now, before = self._space.norms(new, old)
        if now < CONTRACTION * before or weights is not None or _may_end(iteration, before):
            old.waxpy(-1, iteration.f, self._rows.before)
            self._steps.append(step, old)
            return Progress(now / (before or 1.0))
        # Stiff rows can make ‖F‖ rise on the way to the root. The corrections show that way.
        self._steps.clear()
        is_cheap = self._linear.is_direct or self._applies_pc_alone(iteration)
        if not (is_cheap and self._invert(iteration, iteration.f, now)):
            return NONE
        (length,) = self._space.norms(self._correction)
        return Progress(length / (iteration.step_norm or 1.0), self._correction)

    def _applies_pc_alone(self, iteration: Iteration) -> bool:
        linear = self._linear
        is_ours = linear.is_direct or not iteration.snes.getUseEW()
        return is_ours and linear.iterations <= PC_ALONE and linear.pc_is_bare()

    def _invert(self, iteration: Iteration, r: Vector, norm: float) -> bool:
        """Whether the correction now holds M⁻¹r."""
        if not norm < math.inf:
            return False
        if self._applies_pc_alone(iteration):
            self._linear.apply_pc(iteration, r, self._correction)
            return True
        rtol = _forcing(iteration, norm)
        return self._linear.apply(iteration, r, self._correction, rtol, math.inf)

    def _newton_step(self, iteration: Iteration, keeps_pc: bool) -> Progress:
        before = self._leave(iteration)
        self._fewest, self._wasted = math.inf, 0.0
        self._steps.clear()
        if not iteration.assemble():
            return NONE
        if self._steps.fitter.weights is not None:
            return self._mend_rows(iteration)
        current, linear, system = self._current, self._linear, None
        if keeps_pc and linear.is_direct:
            system = current.solve_cheaply(
                iteration, current.forcing(iteration, math.inf), math.nan
            )
        rtol = _forcing(iteration, before) if iteration.damping == 1 else 0.0
        if system is None and not current.solve_anew(iteration, rtol):
            return NONE
        self.is_newtons &= system is None and (linear.is_direct or not linear.has_tolerance())
        if not iteration.search():
            if iteration.members.reason > 0 and not self._confirm(iteration):
                iteration.members.reason = Reason.DIVERGED_LOCAL_MIN
            return NONE
        progress = NONE
        if iteration.damping == 1:
            self._x.axpy(-1, iteration.x)
            progress = self._progress(iteration, self._x, before)
        note = f"new Jacobian, {'old' if system else 'new'} PC"
        iteration.report(note, functools.partial(self._confirm, iteration))
        # The next step with this Jacobian would contract half as fast.
        return Progress(2 * progress.rate, progress.correction, has_new_jacobian=True)

    def _mend_rows(self, iteration: Iteration) -> Progress:
        """Newton's step where ‖F‖ has met the test, and a line search would see only rounding."""
        if not self._current.solve_anew(iteration):
            return NONE
        progress = self._try(iteration)
        if progress is not NONE:
            iteration.report("new Jacobian, new PC", functools.partial(self._confirm, iteration))
        if not (progress.rate < CONTRACTION or iteration.members.reason):
            iteration.members.reason = Reason.DIVERGED_LOCAL_MIN
        return progress

    def _probe(self, iteration: Iteration) -> bool:
        """Move x a little, and return whether F has a value there."""
        self._rows.move_to_probe(iteration.x, iteration.y)
        speculation.evaluate(iteration, self._space.ranks)
        return iteration.norm < math.inf

    def _confirm(self, iteration: Iteration) -> bool:
        """The user's test is met. If an equation fails ours, the steps to come are weighted."""
        rows, f = self._rows, self._work[1]
        passes = self.is_newtons or rows.passes(iteration.f)
        if not passes:
            iteration.x.copy(self._x)
            iteration.f.copy(f)
            for _ in range(PROBES):
                if self._probe(iteration):
                    rows.see_probe(f, iteration.f)
                self._x.copy(iteration.x)
                passes = rows.passes(f)
                if passes or not rows.may_have_failed_by_chance():
                    break
            iteration.evaluate()
        self._probed_at = iteration.count if rows.probes else 0
        if not passes:
            self._restart(rows.weights())
        return passes


def _forcing(iteration: Iteration, norm: float) -> float:
    """For a right-hand side of that norm. A goal within reach is not left to one more step."""
    if iteration.norm <= iteration.goal or not norm:
        return FORCING
    needed = CONTRACTION * iteration.goal / norm
    return min(needed, LAST_FORCING) if needed > FORCING * LAST_FORCING else FORCING


def _may_end(iteration: Iteration, before: float) -> bool:
    """Whether the user's test has a say on this step, contraction or not."""
    is_short = iteration.step_norm < iteration.stol * iteration.x_norm()
    return (is_short and iteration.norm < math.inf) or iteration.norm <= iteration.goal < before
