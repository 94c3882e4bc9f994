"""-snes_aa_jacobian lagged: modified Newton with Anderson acceleration.

    γ = argmin ‖F − ΔF γ‖        x ← x − ΔX γ − M⁻¹(F − ΔF γ)

M is the last Jacobian. In the first step of a solve, ΔX and ΔF are the changes over earlier
solves, which extrapolates the initial guess. Later they are those of this solve's steps.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

from .._host.compat import Reason
from .._host.layout import Array, Layout
from . import speculation
from .accuracy import ErrorWeights
from .back_off import BackOff
from .current import Current
from .iteration import Iteration
from .linear import LinearSolver
from .pairs import Pairs
from .prices import Prices
from .rows import PROBES, RowTest

CONTRACTION = 0.5  # a step with an old Jacobian that does less is undone
FORCING, LAST_FORCING = 0.01, 0.1  # of a linear solve, and of one that is all that the goal needs
PC_ALONE = 2  # iterations of the KSP, up to which Anderson's steps do its work as well


class Progress(NamedTuple):
    rate: float  # of contraction
    correction: Array | None = None  # M⁻¹F at the new iterate, if the rate has needed it
    has_new_jacobian: bool = False


NONE = Progress(math.inf)


class Lagged:
    def __init__(
        self,
        layout: Layout,
        linear: LinearSolver,
        prices: Prices,
        weights: ErrorWeights,
        current: Current,
        m: int,
    ) -> None:
        self._layout, self._linear, self._prices = layout, linear, prices
        self._weights, self._current, self._rows = weights, current, RowTest(layout, weights)
        self._solves, self._steps = Pairs(layout, math.ceil(0.4 * m)), Pairs(layout, (m + 1) // 2)
        self._matrices: object = None  # as we last left them
        self._fewest, self._wasted = math.inf, 0.0  # steps in a solve, since the last Jacobian
        self._probed_at = 0  # the iteration at which the last solve needed a probe
        self._tries = BackOff()
        self.steps = 0

    def solve(self, iteration: Iteration) -> None:
        """Ends with a negative reason unless every equation has converged."""
        first_f = iteration.f.array_r.copy()
        self._rows.begin(first_f, iteration.goal / (iteration.norm or 1.0))
        self._steps.clear()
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
        change = self._linear.without_null_space(self._weights.first_x - iteration.x.array_r)
        self._solves.add(change, first_f - iteration.f.array_r)
        if not iteration.jacobians:
            self._fewest = min(self._fewest, iteration.count)
            self._wasted += iteration.count - self._fewest

    def _keeps_jacobian(self, iteration: Iteration, rate: float) -> bool:
        """While it contracts, and the steps that it has wasted or will cost less than a new one."""
        if not rate < CONTRACTION:
            return False
        to_come = 0.0
        if rate > 0 and 0 < iteration.goal < iteration.norm:
            to_come = math.log(iteration.goal / iteration.norm, rate) - 2
        prices = self._prices
        iterations = 1 if self._applies_pc_alone() else self._linear.iterations
        waste = max(self._wasted, to_come) * (prices.step + (iterations - 1) * prices.application)
        # The extrapolated guess is a better place for a new one than the first iterate is.
        pays = not iteration.count or waste <= prices.assembly + prices.set_up
        return pays and self._tries.allows_a_try()

    def _anderson_step(self, iteration: Iteration, step: Array | None = None) -> Progress:
        """A plain one, if `step` is given."""
        pairs, gain = self._steps if iteration.count else self._solves, 1.0
        if step is None:
            combined, mean = pairs.fit(iteration.f.array_r)
            (norm,) = self._layout.norms(mean)
            if (correction := self._invert(iteration, mean, norm)) is None:
                return NONE
            step, gain = combined + correction, min(norm / (iteration.norm or 1.0), 1.0)
        note = "extrapolated guess, " if pairs.count and not iteration.count else ""
        window = pairs.count
        progress = self._try(iteration, step)
        if progress is not NONE:
            self.steps += 1
            confirm = functools.partial(self._confirm, iteration)
            iteration.report(f"{note}old Jacobian", confirm, window, gain)
        return progress

    def _try(self, iteration: Iteration, step: Array) -> Progress:
        """x ← x − step, with no line search. That is undone unless it contracts."""
        x, f, before = iteration.x.array_r.copy(), iteration.f.array_r.copy(), iteration.norm
        self._rows.leave(f)
        probed = None
        if iteration.count + 1 == self._probed_at:  # first, since F's last call must be at x
            probed = self._probe(iteration, x - step, step)
        speculation.evaluate_at(iteration, x - step, self._layout)
        iteration.y.array[:] = step
        iteration.step_norm, iteration.damping = iteration.y.norm(), 1.0
        progress = self._progress(iteration, step, f, before)
        if not (progress.rate < CONTRACTION or _may_end(iteration, before)):
            iteration.x.array[:] = x
            iteration.evaluate()  # the Jacobian's callback may count on what F stores
            return NONE
        if probed is not None:
            self._rows.see_probe(iteration.f.array_r, probed)
        self.is_newtons = False
        return progress

    def _progress(self, iteration: Iteration, step: Array, f: Array, before: float) -> Progress:
        """Of a step from the residual f, whose norm was `before`. The window takes it in."""
        weights, new_f, now = self._steps.weights, iteration.f.array_r, iteration.norm
        if weights is not None:
            now, before = self._layout.norms(weights * new_f, weights * f)
        if now < CONTRACTION * before or weights is not None or _may_end(iteration, before):
            self._steps.add(step, f - new_f)
            return Progress(now / (before or 1.0))
        # Stiff rows can make ‖F‖ rise on the way to the root. The corrections show that way.
        self._steps.clear()
        is_cheap = self._linear.is_direct or self._applies_pc_alone()
        if not is_cheap or (correction := self._invert(iteration, new_f, now)) is None:
            return NONE
        return Progress(
            self._layout.norms(correction)[0] / (iteration.step_norm or 1.0), correction
        )

    def _applies_pc_alone(self) -> bool:
        return self._linear.iterations <= PC_ALONE and self._linear.pc_is_bare()

    def _invert(self, iteration: Iteration, r: Array, norm: float) -> Array | None:
        if not norm < math.inf:
            return None
        if self._applies_pc_alone():
            return self._linear.apply_pc(iteration, r)
        return self._linear.apply(iteration, r, _forcing(iteration, norm), math.inf)

    def _newton_step(self, iteration: Iteration, keeps_pc: bool) -> Progress:
        x, f, before = iteration.x.array_r.copy(), iteration.f.array_r.copy(), iteration.norm
        self._fewest, self._wasted = math.inf, 0.0
        self._rows.leave(f)
        self._steps.clear(self._steps.weights)
        if not iteration.assemble():
            return NONE
        if self._steps.weights is not None:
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
            progress = self._progress(iteration, x - iteration.x.array_r, f, before)
        note = f"new Jacobian, {'old' if system else 'new'} PC"
        iteration.report(note, functools.partial(self._confirm, iteration))
        # The next step with this Jacobian would contract half as fast.
        return Progress(2 * progress.rate, progress.correction, has_new_jacobian=True)

    def _mend_rows(self, iteration: Iteration) -> Progress:
        """Newton's step where ‖F‖ has met the test, and a line search would see only rounding."""
        if not self._current.solve_anew(iteration):
            return NONE
        progress = self._try(iteration, iteration.y.array_r.copy())
        if progress is not NONE:
            iteration.report("new Jacobian, new PC", functools.partial(self._confirm, iteration))
        if not (progress.rate < CONTRACTION or iteration.members.reason):
            iteration.members.reason = Reason.DIVERGED_LOCAL_MIN
        return progress

    def _probe(self, iteration: Iteration, x: Array, step: Array) -> Array:
        speculation.evaluate_at(iteration, self._rows.probe_point(x, step), self._layout)
        return iteration.f.array_r.copy()

    def _confirm(self, iteration: Iteration) -> bool:
        """The user's test is met. If an equation fails ours, the steps to come are weighted."""
        rows = self._rows
        passes = self.is_newtons or rows.passes(iteration.f.array_r)
        if not passes:
            x, f = iteration.x.array_r.copy(), iteration.f.array_r.copy()
            for _ in range(PROBES):
                rows.see_probe(f, self._probe(iteration, x, iteration.y.array_r))
                passes = rows.passes(f)
                if passes or not rows.may_have_failed_by_chance():
                    break
            iteration.x.array[:] = x
            iteration.evaluate()
        self._probed_at = iteration.count if rows.probes else 0
        if not passes:
            self._steps.clear(rows.weights())
        return passes


def _forcing(iteration: Iteration, norm: float) -> float:
    """For a right-hand side of that norm. A goal within reach is not left to one more step."""
    if iteration.norm <= iteration.goal or not norm:
        return FORCING
    needed = CONTRACTION * iteration.goal / norm
    return min(needed, LAST_FORCING) if needed > FORCING * LAST_FORCING else FORCING


def _may_end(iteration: Iteration, before: float) -> bool:
    """Whether the user's test has a say on this step, contraction or not."""
    is_short = iteration.step_norm < iteration.stol * iteration.x.norm()
    return (is_short and iteration.norm < math.inf) or iteration.norm <= iteration.goal < before
