"""Decides, at each outer iterate, whether the solve ends and why."""

from __future__ import annotations

import math

from .._host import capi, stepper
from .._host.compat import SCHEDULE_SKIPS_THE_TEST, Reason
from .._host.problem import Problem
from .._host.vectors import EPS
from .._maps.rounding import at_rounding_level_now
from .._methods.protocol import Move
from .finishing import Finishing

# Lengths relative to x:
_TINY, _SHORT, _SMALL = 1e3 * EPS, math.sqrt(EPS), 1e-4  # of a step
_NEARBY = 1e-2  # of the whole way so far

_DEEP = 1e-5  # a fall of the residual after which noise in F may be all that is left
_FIRST_CHECK = 4  # idle iterations before the rounding level is measured


class Stopping:
    """The SNES's own test, then its limit, then stagnation."""

    finishing: Finishing | None = None

    def __init__(self, problem: Problem) -> None:
        self._problem, self._first_norm = problem, problem.current.shown.residual
        self._snes = snes = problem.snes
        rtol = problem.rtol
        schedule = snes.NormSchedule
        always = snes.getNormSchedule() in (schedule.ALWAYS, schedule.DEFAULT)
        self._tested = always or not SCHEDULE_SKIPS_THE_TEST
        test = problem.members.convergence_test
        self._default = stepper.has_default_test(problem.members)
        # A smoother or NPC is meant to do its sweeps, even at the root.
        self._may_stagnate = test != capi.address("SNESConvergedSkip") and (always or rtol > 0)
        self._may_succeed = rtol > 0 and self._default
        # A stalled window renews itself within its own length, so wait longer than that.
        self._max_idle = 50 + 2 * problem.current.history.size
        self._travelled = 0.0
        self._begin_attempt()

    def _begin_attempt(self) -> None:
        self._iterates = self._problem.current
        self._first = self._iterates.norms
        self._least, self._least_at = math.inf, 0
        self._idle = self._stuck = 0  # since the least residual; they call for a check, and an end
        self._tiny_steps = 0
        self._next_check = _FIRST_CHECK

    def confirm(self) -> None:
        """Call at each new iterate. With bounds, a success is measured in a stricter norm."""
        problem = self._problem
        goal = max(problem.rtol * self._first_norm, problem.atol)
        if problem.current.shown.residual <= goal:
            problem.g.confirm(goal)

    def test(self, iteration: int, move: Move) -> tuple[int, int]:
        """The SNES's reason, and any alarm for the method: what it overrules, or `HIDDEN`."""
        problem, alarm = self._problem, 0
        is_last = iteration >= problem.members.max_it
        if not self._tested:
            return Reason.CONVERGED_ITS if is_last else Reason.ITERATING, 0
        residual, x, step = problem.current.shown
        test = self._snes.callConvergenceTest
        if self._default:  # it would read a step of exactly 0, the plainest stall, as convergence
            reason: int = test(iteration, x, step or x, residual)
        else:
            reason = problem.call_together(test, iteration, x, step, residual)
        if residual > self._first_norm and self._has_run_away(reason, move):
            reason, alarm = Reason.ITERATING, Reason.DIVERGED_DTOL
        elif reason > 0 and self.finishing and self._default:
            reason, alarm = self.finishing.judge(reason)
        if reason or is_last:
            return reason or Reason.DIVERGED_MAX_IT, 0
        if problem.current is not self._iterates:
            self._begin_attempt()
        if self._may_stagnate and self._is_stuck(iteration):
            if Reason.DIVERGED_LOCAL_MIN not in move.overrules:
                return Reason.DIVERGED_LOCAL_MIN, 0
            self._begin_attempt()
            alarm = Reason.DIVERGED_LOCAL_MIN
        return self._rounding() if self._may_stagnate else Reason.ITERATING, alarm

    def _has_run_away(self, reason: int, move: Move) -> bool:
        """This holds only if the method can answer it. A user's own test may never report it."""
        if Reason.DIVERGED_DTOL not in move.overrules:
            return False
        if reason or self._default:
            return bool(reason == Reason.DIVERGED_DTOL)
        factor = capi.get("SNESGetDivergenceTolerance", self._snes, capi.Real)
        rise = self._problem.current.shown.residual / (self._first_norm or math.inf)
        return bool(self._may_stagnate and 0 < factor < rise)

    def _rounding(self) -> int:
        """The reason, if the residual has reached the rounding level of F."""
        shown, (_, x, step) = self._iterates.shown, self._iterates.norms
        # A solve that starts next to its root, as a time step near a steady state does, can
        # meet no rtol. There the rounding level is success; elsewhere the user asked too much.
        self._travelled += shown.step
        began_at_root = self._travelled <= _NEARBY * shown.x and self._may_succeed
        if began_at_root and 0 < step <= _TINY * x:
            self._tiny_steps += 1
        if self._idle < self._next_check and self._tiny_steps < self._next_check:
            return Reason.ITERATING
        self._next_check *= 2
        if not at_rounding_level_now(self._problem):
            return Reason.ITERATING
        if not began_at_root:
            return Reason.DIVERGED_LOCAL_MIN
        self._return_to_best()
        return Reason.CONVERGED_SNORM_RELATIVE

    def _return_to_best(self) -> None:
        """Rounding alone may have left ‖F‖ above its start, and a success must not."""
        problem = self._problem
        if not (problem.best and problem.current.shown.residual > self._first_norm):
            return problem.revisit()
        problem.best.point()[0].copy(problem.x)
        problem.current.take(problem.current.measure(problem.g.residual()))
        self._snes.setFunctionNorm(problem.current.shown.residual)

    def _is_stuck(self, iteration: int) -> bool:
        """Progress is judged in the method's own units."""
        norms = self._iterates.norms
        if norms[0] < self._least:
            self._least, self._least_at, self._idle, self._stuck = norms[0], iteration, 0, 0
            return False
        size = max(norms.x, self._first.x)
        short = norms.step <= _SHORT * size
        if short:
            self._idle += 1
        if self._least < _DEEP * self._first.residual:
            # Cancellation inside F can put its noise far above what rounding x explains.
            if norms.step <= _SMALL * size:
                self._stuck += 1
        else:
            self._stuck = self._stuck + 1 if short else 0
        return self._stuck >= max(self._max_idle, self._least_at // 4)
