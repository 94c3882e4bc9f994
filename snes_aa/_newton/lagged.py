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
from .._host import stepper
from .._host.compat import Reason
from .._host.vectors import EPS, VecSpace
from .._space.space import Vector
from . import accuracy, speculation
from .accuracy import ErrorWeights
from .anchor import Anchor
from .back_off import BackOff
from .current import Current
from .integrator import IntegratorTest
from .iteration import Iteration
from .linear import LinearSolver
from .prices import Prices
from .rows import RowTest

CONTRACTION = 0.5  # a first step with an old Jacobian that does less is undone
SLOWEST = 0.9  # and so is a later one; between the two, the prices decide on a new Jacobian
FORCING, LAST_FORCING = 0.01, 0.1  # of a linear solve, and of one that is all that the goal needs
STEP_CHANGE = 1.67  # a Jacobian of a time step that differs by more misjudges the corrections
PC_ALONE = 3  # iterations of the KSP, up to which Anderson's steps do its work as well
DOUBT = 1.1  # times the estimated cost of Newton's solve, before ours counts as a loss
FAR = 10.0  # times what the last probes allowed a row; new ones would not let it pass either
SLACK = 100.0  # times rtol: the fall of a row from its first residual, and the size of a probe


class Progress(NamedTuple):
    rate: float  # of contraction
    correction: Vector | None = None  # M⁻¹F at the new iterate, if the rate has needed it
    has_new_jacobian: bool = False
    before: float = 0.0  # ‖F‖ before the step, if its linear system is still at hand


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
        self._weights, self._current = weights, current
        self._rows = RowTest(space, functools.partial(_harmless, weights))
        self._anchor = Anchor(space, linear)
        self._solves, self._steps = (
            History(space, size, RidgeFit(space, size), sigma=0.0)
            for size in (math.ceil(0.4 * m), (m + 1) // 2)
        )
        self._first_f = space.vector()
        self._x, self._f = space.vector(), space.vector()  # where the last step began
        self._mean, self._correction = space.vector(), space.vector()  # F − ΔF γ, and M⁻¹ of it
        self._work = space.vector(), space.vector()
        self._matrices: object = None  # as we last left them
        self._fewest, self._wasted = math.inf, 0.0  # steps in a solve, since the last Jacobian
        self._time_step = self._jacobians_step = 1.0  # under a TS
        self._curvature = math.inf  # ‖F‖ after over ‖F‖² before, in the last step of Newton's
        self._tries = BackOff()
        self.steps = 0
        self.newtons_count = 3  # of iterations, in the last solve that took only Newton's steps

    def solve(self, iteration: Iteration, test: IntegratorTest | None) -> None:
        """Ends with a negative reason unless every equation has converged."""
        linear, first_norm = self._linear, iteration.norm
        set_ups, applications = linear.set_ups, linear.applications
        self._iterate(iteration, test)
        if self.is_newtons:
            self.newtons_count = iteration.count
        spent = linear.set_ups - set_ups, linear.applications - applications
        self.savings = self._savings(iteration, first_norm, *spent)

    def _savings(self, iteration: Iteration, norm: float, set_ups: int, applications: int) -> float:
        """Over Newton's solve from that ‖F‖. Its steps are taken to converge quadratically."""
        linear, prices, jacobians = self._linear, self._prices, iteration.jacobians
        count, least = 0, 0.0 if linear.is_direct else linear.ksp.rtol
        fewest = max(jacobians, min(self.newtons_count, iteration.count))
        while count < fewest or (norm > iteration.goal and count < iteration.count):
            count, norm = count + 1, norm * min(max(self._curvature * norm, least), 0.1)
        own_applications = count * linear.own_iterations
        if not linear.is_direct:  # loose solves gain no more digits than Newton's
            own_applications = max(own_applications, applications)
        newtons = prices.total(1 + count, count, count, own_applications)
        evaluations = iteration.members.evaluations - jacobians * prices.differences
        ours = prices.total(evaluations, jacobians, set_ups, applications)
        return DOUBT * newtons - ours - (1 + iteration.count) * prices.overhead

    def _iterate(self, iteration: Iteration, test: IntegratorTest | None) -> None:
        iteration.f.copy(self._first_f)
        self._rows.begin(iteration.f, SLACK * accuracy.effective(iteration.fall))
        self._anchor.drop(iteration)
        self._steps.clear()
        self._steps.fitter.weigh(self._steps, None)
        self._test = test
        self._left = 0.0  # the share of ‖F‖ that the linear solve of the last Newton step left
        self.is_newtons = True  # so far, step for step
        is_kept = self._matrices == self._linear.states(iteration.snes)
        _, self._time_step = stepper.time_and_step(iteration.snes) or (0.0, 1.0)
        steps = sorted(map(abs, (self._time_step, self._jacobians_step)))
        last = Progress(0.0) if is_kept and steps[1] < STEP_CHANGE * steps[0] else NONE
        while not iteration.members.reason:
            if self._keeps_jacobian(iteration, last):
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

    def _keeps_jacobian(self, iteration: Iteration, last: Progress) -> bool:
        """While it contracts, and the steps that it has wasted or will cost less than a new one."""
        linear, prices = self._linear, self._prices
        if not last.rate < SLOWEST or linear.shapes_steps:
            return False
        iterations = 1 if self._applies_pc_alone(iteration) else linear.iterations
        worth = (prices.assembly + prices.set_up) / (
            prices.step + (iterations - 1) * prices.application
        )
        fall = self._fall(iteration)
        saved = _steps_saved(fall, last.rate, self._left)
        if self._wasted <= worth < saved and last.before and not linear.is_direct:
            # The Jacobian is to blame only for what the linear solve has not left.
            left = self._space.distance(self._mean, linear.multiply(self._correction))
            saved = _steps_saved(fall, last.rate, left / last.before)
        # The extrapolated guess is a better place for a new one than the first iterate is.
        pays = not iteration.count or max(self._wasted, saved) <= worth
        return pays and self._tries.allows_a_try()

    def _fall(self, iteration: Iteration) -> float:
        """The factor that is still to be gained."""
        fall = iteration.goal / (iteration.norm or 1.0)
        return max(fall, 1 / (self._test.excess or 1.0)) if self._test else fall

    def _anderson_step(self, iteration: Iteration, correction: Vector | None) -> Progress:
        """A plain one, if the `correction` is given."""
        history, gain, before = self._steps if iteration.count else self._solves, 1.0, 0.0
        if correction is not None:
            correction.copy(iteration.y)
        else:
            iteration.f.copy(self._mean)
            iteration.y.set(0)
            history.fitter.minimize(history, iteration.y, self._mean)
            (norm,) = self._space.norms(self._mean)
            if not self._invert(iteration, self._mean, norm):
                return NONE
            iteration.y.axpy(1, self._correction)
            before = iteration.norm
            gain = min(norm / (before or 1.0), 1.0)
        window = len(history.slots)
        note = "extrapolated guess, " if window and not iteration.count else ""
        progress = self._try(iteration)
        if iteration.count and not progress.rate < CONTRACTION and not self._linear.is_direct:
            # The PC alone may be what is slow, until the KSP shows otherwise.
            self._linear.iterations = max(self._linear.iterations, PC_ALONE + 1)
        if progress is NONE:
            return NONE
        self.steps += 1
        self._anchor.is_behind = True
        progress = progress._replace(before=before if progress.correction is None else 0.0)
        return self._report(iteration, progress, f"{note}old Jacobian", window, gain)

    def _leave(self, iteration: Iteration) -> float:
        """Keep the iterate from which a step is about to be taken. Returns its ‖F‖."""
        iteration.x.copy(self._x)
        iteration.f.copy(self._f)
        return iteration.norm

    def _approach(self, iteration: Iteration, may_probe: bool) -> None:
        self._rows.approach(iteration, may_probe)
        if self._test:
            self._test.rows.approach(iteration, may_probe)

    def _try(self, iteration: Iteration) -> Progress:
        """x ← x − y, with no line search. That is undone unless it contracts."""
        before = self._leave(iteration)
        iteration.x.axpy(-1, iteration.y)
        self._approach(iteration, may_probe=True)
        speculation.evaluate(iteration, self._space.ranks)
        iteration.measure_step()
        progress = self._progress(iteration, iteration.y, before)
        if not (progress.rate < _slowest(iteration) or _may_end(iteration, before)):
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
            old.pointwiseMult(weights, self._f)
            now, before = self._space.norms(new, old)
        if now < _slowest(iteration) * before or weights is not None or _may_end(iteration, before):
            old.waxpy(-1, iteration.f, self._f)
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
        linear, correction = self._linear, self._correction
        if not norm < math.inf:
            return False
        if self._applies_pc_alone(iteration):
            linear.apply_pc(iteration, r, correction)
        else:
            solve = linear.lower_the_norm if self._steps.fitter.weights is None else linear.apply
            if not solve(iteration, r, correction, self._forcing(iteration, norm)):
                return False
        if self._test:
            self._test.conserve(r, correction)
        return True

    def _newton_step(self, iteration: Iteration, keeps_pc: bool) -> Progress:
        self._fewest, self._wasted, self._left = math.inf, 0.0, 0.0
        self._steps.clear()
        if not iteration.assemble():
            return NONE
        if self._jacobians_step != self._time_step:  # earlier solves were of other equations
            self._solves.clear()
        self._jacobians_step = self._time_step
        if self._steps.fitter.weights is not None:
            return self._mend_rows(iteration)
        if not self._anchor.is_explained(iteration):
            self._anchor.go_back(iteration)
            return self._newton_step(iteration, keeps_pc=False)
        before = self._leave(iteration)
        current, linear, system = self._current, self._linear, None
        if keeps_pc and linear.is_direct:
            forcing = current.forcing(iteration, math.inf)
            system = current.solve_cheaply(iteration, forcing, math.nan)
        rtol = self._forcing(iteration, before) if _is_whole(iteration) else 0.0
        if system is None and not current.solve_anew(iteration, rtol):
            return NONE
        if self._test:
            self._test.conserve(iteration.f, iteration.y)
        self.is_newtons &= system is None and (linear.is_direct or not linear.has_tolerance())
        self._approach(iteration, may_probe=False)
        if not iteration.search():
            if iteration.members.reason > 0 and not self._confirm(iteration):
                iteration.members.reason = Reason.DIVERGED_LOCAL_MIN
            return NONE
        self._anchor.drop(iteration)
        progress = NONE
        if _is_whole(iteration):
            self._x.axpy(-1, iteration.x)
            progress = self._progress(iteration, self._x, before)
        progress = self._report(
            iteration, progress, f"new Jacobian, {'old' if system else 'new'} PC"
        )
        # In the next step with this Jacobian, what the linear solve has not caused would double.
        self._left = 0.0 if system else linear.left
        self._curvature = max(progress.rate - self._left, 0.0) / (before or 1.0)
        rate = max(2 * progress.rate - self._left, progress.rate)
        return Progress(rate, progress.correction, has_new_jacobian=True)

    def _forcing(self, iteration: Iteration, norm: float) -> float:
        """For a right-hand side of that norm. A goal within reach is not left to one more step."""
        linear, prices = self._linear, self._prices
        # Where F is expensive, a solve gains as many digits as cost twice the rest of its step.
        own_solves = 2 * prices.function / (linear.own_iterations * prices.application)
        usual = min(max(linear.ksp.rtol, EPS) ** min(own_solves, 1.0), FORCING)
        if iteration.norm <= iteration.goal or not norm:
            return usual
        needed = CONTRACTION * iteration.goal / norm
        return min(needed, LAST_FORCING) if needed > usual * LAST_FORCING else usual

    def _mend_rows(self, iteration: Iteration) -> Progress:
        """Newton's step where ‖F‖ has met the test, and a line search would see only rounding."""
        if not self._current.solve_anew(iteration):
            return NONE
        progress = self._try(iteration)
        if progress is not NONE:
            self._report(iteration, progress, "new Jacobian, new PC")
        if not (progress.rate < CONTRACTION or iteration.members.reason):
            iteration.members.reason = Reason.DIVERGED_LOCAL_MIN
        return progress

    def _report(
        self,
        iteration: Iteration,
        progress: Progress,
        note: str,
        window: int = 0,
        gain: float = 1.0,
    ) -> Progress:
        """The Jacobian is spent if the corrections are small, and an equation is stuck."""
        test, is_enough = self._test, None
        if test and test.see_step(iteration, progress.rate):
            is_enough = functools.partial(test.rows.confirm, iteration, self._f)
        iteration.report(note, functools.partial(self._confirm, iteration), window, gain, is_enough)
        return NONE if is_enough and not iteration.members.reason else progress

    def _confirm(self, iteration: Iteration) -> bool:
        """The user's test is met. If an equation fails ours, the steps to come are weighted."""
        if (weights := self._steps.fitter.weights) is not None:
            self._work[0].pointwiseMult(weights, iteration.f)
            if self._space.largest(self._work[0]) > FAR:
                return False
        if self.is_newtons or self._rows.confirm(iteration, self._f):
            return True
        if not self._applies_pc_alone(iteration):
            self._steps.clear()
        self._steps.fitter.weigh(self._steps, self._rows.weights())
        return False


def _harmless(weights: ErrorWeights, iteration: Iteration, out: Vector) -> None:
    out.set(0)
    weights.allow(iteration.x, accuracy.effective(iteration.fall), out)
    out.scale(SLACK)


def _slowest(iteration: Iteration) -> float:
    return SLOWEST if iteration.count else CONTRACTION


def _is_whole(iteration: Iteration) -> bool:
    """Whether the last step was. A line search that minimizes ends near 1, but not at it."""
    return abs(iteration.damping - 1) < 0.2


def _steps_saved(fall: float, rate: float, left: float) -> float:
    """By a new Jacobian, which contracts no faster than to what a linear solve has `left`."""
    if not (rate > 0 and 0 < fall < 1):
        return 0.0
    return math.log(fall, rate) - max(2, math.log(fall, left) if 0 < left < 1 else 0)


def _may_end(iteration: Iteration, before: float) -> bool:
    """Whether the user's test has a say on this step, contraction or not."""
    is_short = iteration.step_norm < iteration.stol * iteration.x_norm()
    return (is_short and iteration.norm < math.inf) or iteration.norm <= iteration.goal < before
