"""Decides, at each outer iterate, whether the solve ends and why."""

from __future__ import annotations

import math

from .._host import capi
from .._host.compat import Reason
from .._host.layout import EPS
from .._iterates.iterates import Iterates
from .._maps.rounding import at_rounding_level
from .._window.trial import Norms

# Lengths relative to x:
_TINY, _SHORT, _SMALL = 1e3 * EPS, math.sqrt(EPS), 1e-4  # of a step
_NEARBY = 1e-2  # of the whole way so far

_DEEP = 1e-5  # a fall of the residual after which noise in F may be all that is left
_FIRST_CHECK = 4  # idle iterations before the rounding level is measured


class Stopping:
    """The SNES's own test, then its limit, then stagnation."""

    def __init__(self, iterates: Iterates, window: int) -> None:
        self._iterates = iterates
        self._snes = snes = iterates.problem.snes
        self._run = iterates.problem.run
        rtol, _, _, self._max_it = snes.getTolerances()
        schedule = snes.NormSchedule
        self._tested = snes.getNormSchedule() in (schedule.ALWAYS, schedule.DEFAULT)
        self._test = capi.convergence_test(snes)
        self._may_succeed = rtol > 0 and self._test == "default"
        # A stalled window renews itself within its own length, so wait longer than that.
        self._patience = 50 + 2 * window
        self._first = iterates.norms
        self._least, self._least_at = math.inf, 0
        self._travelled = 0.0
        self._idle = self._stuck = 0  # since the least residual; they call for a check, and an end
        self._tiny_steps = 0
        self._next_check = _FIRST_CHECK

    def reason(self, iteration: int, norms: Norms) -> int:
        if not self._tested:
            return Reason.CONVERGED_ITS if iteration >= self._max_it else Reason.ITERATING
        residual, x, step = norms
        # The default test would read a step of exactly 0, the plainest stall, as convergence.
        shown = x if step == 0 and self._test == "default" else step
        reason: int = self._run(self._snes.callConvergenceTest, iteration, x, shown, residual)
        if reason:
            return reason
        if iteration >= self._max_it:
            # A callback may have raised the limit.
            self._max_it = self._snes.getTolerances()[3]
            if iteration >= self._max_it:
                return Reason.DIVERGED_MAX_IT
        return Reason.ITERATING if self._test == "skip" else self._stagnation(iteration, norms)

    def _stagnation(self, iteration: int, norms: Norms) -> int:
        residual, x, step = norms
        if residual < self._least:
            self._least, self._least_at, self._idle, self._stuck = residual, iteration, 0, 0
        elif self._is_stuck(norms):
            return Reason.DIVERGED_LOCAL_MIN

        # A solve that starts next to its root, as a time step near a steady state does, can
        # meet no rtol. There the rounding level is success; elsewhere the user asked too much.
        self._travelled += step
        began_at_root = self._travelled <= _NEARBY * x and self._may_succeed
        if began_at_root and 0 < step <= _TINY * x:
            self._tiny_steps += 1
        if self._idle < self._next_check and self._tiny_steps < self._next_check:
            return Reason.ITERATING
        self._next_check *= 2
        if not self._at_rounding_level():
            return Reason.ITERATING
        return Reason.CONVERGED_SNORM_RELATIVE if began_at_root else Reason.DIVERGED_LOCAL_MIN

    def _is_stuck(self, norms: Norms) -> bool:
        """Count an iterate that is no better than an earlier one."""
        size = max(norms.x, self._first.x)
        short = norms.step <= _SHORT * size
        self._idle += short
        if self._least < _DEEP * self._first.residual:
            # Cancellation inside F can put its noise far above what rounding x explains.
            self._stuck += norms.step <= _SMALL * size
        else:
            self._stuck = self._stuck + 1 if short else 0
        return self._stuck >= max(self._patience, self._least_at // 4)

    def _at_rounding_level(self) -> bool:
        g = self._iterates.g
        found = at_rounding_level(g.problem, g.tested(), g.residual)
        self._iterates.restore()
        return found
