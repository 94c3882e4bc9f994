"""Decides, at each outer iterate, whether the solve ends and why."""

from __future__ import annotations

import math

from .._core.window import Norms
from .._host import capi, stepper
from .._host.compat import SCHEDULE_SKIPS_THE_TEST, Reason
from .._host.layout import EPS
from .._iterates.protocol import Run
from .._maps.rounding import at_rounding_level

# Lengths relative to x:
_TINY, _SHORT, _SMALL = 1e3 * EPS, math.sqrt(EPS), 1e-4  # of a step
_NEARBY = 1e-2  # of the whole way so far

_DEEP = 1e-5  # a fall of the residual after which noise in F may be all that is left
_FIRST_CHECK = 4  # idle iterations before the rounding level is measured


class Stopping:
    """The SNES's own test, then its limit, then stagnation."""

    def __init__(self, run: Run, window: int) -> None:
        self._run = run
        self._problem = problem = run.iterates.problem
        self._snes = snes = problem.snes
        rtol = snes.getTolerances()[0]
        schedule = snes.NormSchedule
        always = snes.getNormSchedule() in (schedule.ALWAYS, schedule.DEFAULT)
        self._tested = always or not SCHEDULE_SKIPS_THE_TEST
        test = problem.members.convergence_test
        self._default = stepper.has_default_test(problem.members)
        # A smoother or NPC is meant to do its sweeps, even at the root.
        self._may_stagnate = test != capi.address("SNESConvergedSkip") and (always or rtol > 0)
        self._may_succeed = rtol > 0 and self._default
        # A stalled window renews itself within its own length, so wait longer than that.
        self._max_idle = 50 + 2 * window
        self._travelled = 0.0
        self._begin_attempt()

    def _begin_attempt(self) -> None:
        self._iterates = self._run.iterates
        self._first = self._iterates.norms
        self._least, self._least_at = math.inf, 0
        self._idle = self._stuck = 0  # since the least residual; they call for a check, and an end
        self._tiny_steps = 0
        self._next_check = _FIRST_CHECK

    def reason(self, iteration: int, norms: Norms) -> int:
        problem = self._problem
        if not self._tested:
            return Reason.CONVERGED_ITS if iteration >= problem.members.max_it else Reason.ITERATING
        residual, x, step = norms
        test = self._snes.callConvergenceTest
        if self._default:  # it would read a step of exactly 0, the plainest stall, as convergence
            reason: int = test(iteration, x, step or x, residual)
        else:
            reason = problem.call_together(test, iteration, x, step, residual)
        if reason and not (self._default and self._run.overrules(reason)):
            return reason
        if iteration >= problem.members.max_it:
            return Reason.DIVERGED_MAX_IT
        return self._stagnation(iteration, norms) if self._may_stagnate else Reason.ITERATING

    def _stagnation(self, iteration: int, shown: Norms) -> int:
        """Progress is judged in the strategy's own units."""
        if self._run.iterates is not self._iterates:
            self._begin_attempt()
        residual, x, step = norms = self._iterates.norms
        if residual < self._least:
            self._least, self._least_at, self._idle, self._stuck = residual, iteration, 0, 0
        elif self._is_stuck(norms):
            if not self._run.overrules(Reason.DIVERGED_LOCAL_MIN):
                return Reason.DIVERGED_LOCAL_MIN
            self._begin_attempt()

        # A solve that starts next to its root, as a time step near a steady state does, can
        # meet no rtol. There the rounding level is success; elsewhere the user asked too much.
        self._travelled += shown.step
        began_at_root = self._travelled <= _NEARBY * shown.x and self._may_succeed
        if began_at_root and 0 < step <= _TINY * x:
            self._tiny_steps += 1
        if self._idle < self._next_check and self._tiny_steps < self._next_check:
            return Reason.ITERATING
        self._next_check *= 2
        if not self._at_rounding_level():
            return Reason.ITERATING
        if not began_at_root:
            return Reason.DIVERGED_LOCAL_MIN
        self._problem.revisit()
        return Reason.CONVERGED_SNORM_RELATIVE

    def _is_stuck(self, norms: Norms) -> bool:
        """Count an iterate that is no better than an earlier one."""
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

    def _at_rounding_level(self) -> bool:
        g = self._run.iterates.g
        found = at_rounding_level(g.problem, g.tested(), g.residual)
        self._run.iterates.restore()
        return found
