"""One solve of `AANewton`: x ← x̄ − M⁻¹F̄, and what to do when that fails."""

from __future__ import annotations

import contextlib

from .._host import capi, stepper
from .._host.compat import DIVERGED_NAN, Reason
from .._host.jacobian import Jacobian
from .._host.problem import Failure
from .._iterates.iterates import Iterates
from .._iterates.protocol import Move, Run
from .._maps.rounding import at_rounding_level
from .._safeguards.constants import CONDITION
from .._window.fit import NO_FIT, Fit
from . import constants
from .goal import Goal
from .kept import Kept
from .linear import Linear, Solution
from .moves import Moves
from .reduced import ActiveSet
from .renewal import Outcome

# Where Newton's own path might have gone on.
_DEAD_ENDS = Reason.DIVERGED_LINE_SEARCH, Reason.DIVERGED_LINEAR_SOLVE, DIVERGED_NAN


class NewtonRun(Run):
    """The window is over (Δx, ΔF). It does not depend on M, which may change or be inexact."""

    def __init__(self, iterates: Iterates, kept: Kept) -> None:
        self.iterates, self._kept, self._renewal = iterates, kept, kept.renewal
        self._problem = problem = iterates.problem
        self._jacobian = Jacobian(problem)
        self._linear = Linear(problem, self._jacobian, kept.habits)
        self._moves = Moves(iterates)
        self._active = None if iterates.g.r_is_residual else ActiveSet()
        self._goal = Goal(iterates)
        self._lags = self._jacobian.lag != 1 or self._jacobian.pc_lag != 1
        self._has_npc = problem.snes.hasNPC()
        self._rate, self._length = 0.0, float("inf")  # of the last step
        self._fresh = False  # whether M is from the newest iterate
        self._only_newton = not stepper.is_tested(problem.snes, problem.members)
        default = problem.members.convergence_test == capi.address("SNESConvergedDefault")
        self._tests_steps = default and problem.members.stol > 0
        self._strayed = self._was_short = False
        iterates.window.rescale(0.0)
        kept.begin(problem)

    def advance(self) -> Move:
        notes = ["went on, since x still moves"] * self._goal.is_a_bonus
        try:
            fit, share = self._step(notes)
        except Failure as failure:
            if not (self._strayed and failure.reason in _DEAD_ENDS):
                raise
            self._begin_as_newton(failure, notes)
            fit, share = self._step(notes)
        return fit, share, 1.0, ", ".join(notes)

    def _step(self, notes: list[str]) -> tuple[Fit, float]:
        self._fresh = self._was_short = False
        if self._has_npc:
            self._apply_npc()
        if self._is_near_floor() or (self._rate > constants.SLOW and self._is_short()):
            self._end_at_rounding_level()
        needed = self._goal.needed_rate()
        newton = self._only_newton or not needed
        self._update_matrix(self._reason_to_renew(newton, needed), notes)
        if not newton:
            fit = self._fit()
            if share := self._accelerated(fit, needed):
                return fit, share
            self.iterates.window.clear()
            if self._is_short():
                self._end_at_rounding_level()
            if not self._fresh and not self._lags:
                self._renewal.is_wary |= self._kept.costs.jacobian < constants.CHEAP
                self._update_matrix("the step failed", notes)
                if share := self._accelerated(NO_FIT, needed):
                    return NO_FIT, share
        if self._goal.is_a_bonus:
            raise Failure(Reason.CONVERGED_FNORM_RELATIVE)
        return NO_FIT, self._newton(notes)

    def _fit(self) -> Fit:
        window = self.iterates.window
        fit = window.fit(window.size, CONDITION) if window.norm else NO_FIT
        if fit.window < len(window.slots):
            window.drop_dependent()
        return fit

    def _accelerated(self, fit: Fit, needed: float) -> float:
        """Returns the share of the step that was taken: 0 if it has failed."""
        iterates, problem, began = self.iterates, self._problem, self._kept.costs.now()
        window, before = iterates.window, iterates.norms.residual
        window.mean_residual(fit, self._kept.right.array)
        loose = constants.WARY if self._renewal.is_wary else constants.LOOSE
        solution = self._solve(min(loose, needed))
        if not solution.converged:
            return 0.0
        if fit.window:  # y = x − x̄ + M⁻¹F̄
            window.add_shift(fit, problem.update.array)
        (self._length,) = problem.layout.norms(problem.update.array_r)
        is_newtons = self._fresh and not fit.window and not self._is_short()
        share = self._moves.attempt(constants.GOOD if self._fresh else 1.0, is_newtons)
        if not (share or self._is_short()):
            self._kept.habits.see_poor_step(solution)
        if share:
            self._renewal.is_wary |= share < 1 and is_newtons
            self._strayed |= not (self._fresh and solution.tight and not fit.window)
            self._learn(before, fit.gain, solution, began)
        return share

    def _newton(self, notes: list[str]) -> float:
        before, began = self.iterates.norms.residual, self._kept.costs.now()
        self._kept.right.array[:] = self.iterates.window.r
        solution = self._solve(0.0)
        if not solution.converged:
            self._jacobian.count_failure()
        share, self._was_short = self._moves.insist()
        self._learn(before, 1.0, solution, began)
        notes.append("Newton's step")
        return share

    def _solve(self, share: float) -> Solution:
        """Into the update Vec. No tighter than the SNES's tolerance needs."""
        right, out = self._kept.right, self._problem.update
        norm = self._problem.layout.norms(right.array_r)[0] if share else 0.0
        if norm and self._goal.norm > share * norm / 10:
            share = min(self._goal.norm / norm / 2, constants.DESCENT / 2)
        solution = self._linear.solve(right, norm, share * bool(norm), out)
        if self._active is not None:
            self._active.hold(out)
        return solution

    def _learn(self, before: float, gain: float, solution: Solution, began: float) -> None:
        costs, norm = self._kept.costs, self.iterates.norms.residual
        self._rate = norm / before if before else 0.0
        costs.stepped(began)
        if self._is_near_floor():  # rounding, not M, has set this rate
            return
        if norm and before:
            step = Outcome(before, self._rate, gain * solution.left)
            self._renewal.see(step, self._fresh, self._goal.norm, costs.jacobian)
        if self._rate > constants.PC_RATE:
            self._kept.habits.see_poor_step(solution)

    def _reason_to_renew(self, newton: bool, needed: float) -> str:
        if self._lags:
            return "the user's lag"
        if self._active is not None and self._active.has_changed(self.iterates):
            self.iterates.window.clear()
            return "the active set changed"
        if not needed or self._rate > needed > 0:
            return self._renewal.why or "the limit is near"
        return self._renewal.why or "Newton's step" * newton

    def _update_matrix(self, why: str, notes: list[str]) -> None:
        jacobian, began = self._jacobian, self._kept.costs.now()
        if not why:
            return jacobian.keep()
        self._fresh = jacobian.assemble() if jacobian.lag > 0 else self._assemble_once()
        if self._active is not None:
            self._active.restrict(self.iterates, jacobian)
        if self._fresh:
            self._problem.counting(jacobian.set_up_pc)
            self._kept.costs.renewed(began, jacobian)
            self._kept.habits.renewed()
            if not self._renewal.is_for_speed:
                self.iterates.window.clear()
            self._renewal.renewed()
            self._kept.jacobians += 1
            notes.append(f"new Jacobian ({why})")

    def _assemble_once(self) -> bool:
        """A lag of −2 assembles once and turns into −1, which never does."""
        due = capi.get("SNESGetLagJacobian", self._problem.snes, capi.Int) == -2
        return self._jacobian.assemble() and due

    def _is_near_floor(self) -> bool:
        return self.iterates.norms.residual < constants.NEAR_FLOOR * self._kept.floor

    def _is_short(self) -> bool:
        """Whether the last step would pass the SNES's step test, were it Newton's."""
        return bool(self._length < self._problem.members.stol * self.iterates.norms.x)

    def _end_at_rounding_level(self) -> None:
        """There newtonls would stop for its short step, and a new M would change nothing."""
        iterates, problem, g = self.iterates, self._problem, self.iterates.g
        if self._tests_steps and not self._only_newton:
            found = at_rounding_level(problem, g.tested(), g.residual)
            iterates.restore()
            self._kept.floor = max(self._kept.floor, iterates.norms.residual) * found
            if found:
                raise Failure(Reason.CONVERGED_SNORM_RELATIVE)

    def _apply_npc(self) -> None:
        problem, npc = self._problem, self._problem.snes.getNPC()
        capi.call("SNESSetInitialFunction", npc, problem.function)
        problem.call_together(npc.solve, problem.b, problem.x)
        if npc.getConvergedReason() < 0 and npc.getConvergedReason() != Reason.DIVERGED_MAX_IT:
            raise Failure(Reason.DIVERGED_INNER)
        self.iterates.advance()

    def _begin_as_newton(self, failure: Failure, notes: list[str]) -> None:
        problem = self._problem
        if problem.on_any_rank(problem.stopped_by_user):
            raise failure
        problem.members.reason = Reason.ITERATING
        problem.members.step_failures = problem.members.linear_failures = 0
        self._only_newton, self._strayed = True, False
        self.iterates.start_again(self._kept.first_x)
        notes[:] = ["began again, with Newton's steps alone"]

    def overrules(self, reason: int) -> bool:
        if reason == Reason.CONVERGED_FNORM_RELATIVE:
            return self._strayed and self._goal.wants_more(self._rate)
        # Only Newton's own step says, by its length, how far the root is.
        return reason == Reason.CONVERGED_SNORM_RELATIVE and not self._was_short

    def conclude(self, reason: int) -> tuple[int, float]:
        if self._goal.is_a_bonus and not self._problem.on_any_rank(self._problem.stopped_by_user):
            reason = reason if reason > 0 else Reason.CONVERGED_FNORM_RELATIVE
        if reason > 0:
            with contextlib.suppress(Failure):  # at the limit of evaluations
                self._problem.revisit()
        self._kept.end(self._problem, reason > 0)
        return reason, self.iterates.norms.residual
