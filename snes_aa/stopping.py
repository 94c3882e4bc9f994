"""Decides, at each outer iterate, whether the solve ends and why."""

from __future__ import annotations

import math

from . import capi
from .compat import Reason
from .history import Norms
from .iterates import Iterates
from .rounding import at_rounding_level
from .space import EPS

_SHORT = math.sqrt(EPS)  # a step, relative to x
_TINY = 1e3 * EPS
_FIRST_CHECK = 4  # idle iterations before the rounding level is measured
_NEARBY = 1e-2  # distance travelled, relative to x


class Stopping:
    """The SNES's own test, then its limit, then stagnation."""

    def __init__(self, iterates: Iterates) -> None:
        self._iterates = iterates
        self._snes = snes = iterates.problem.snes
        self._run = iterates.problem.run
        rtol, _, _, self._max_it = snes.getTolerances()
        schedule = snes.NormSchedule
        self._tested = snes.getNormSchedule() in (schedule.ALWAYS, schedule.DEFAULT)
        self._test = capi.convergence_test(snes)
        self._may_succeed = rtol > 0 and self._test == "default"
        # A stalled window renews itself within its own length, so wait longer than that.
        self._patience = 50 + 2 * iterates.history.window
        self._least = math.inf
        self._largest_x = self._travelled = 0.0
        self._idle = self._in_a_row = 0  # short steps since the least residual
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
        return Reason.ITERATING if self._test == "skip" else self._stagnation(norms)

    def _stagnation(self, norms: Norms) -> int:
        residual, x, step = norms
        self._travelled += step
        if x > self._largest_x:
            self._largest_x = x
        if residual < self._least:
            self._least, self._idle, self._in_a_row = residual, 0, 0
        elif step <= _SHORT * self._largest_x:
            self._idle += 1
            self._in_a_row += 1
        else:
            self._in_a_row = 0
        # A solve that starts next to its root, as a time step near a steady state does, can
        # meet no rtol. There the rounding level is success; elsewhere the user asked too much.
        began_at_root = self._travelled <= _NEARBY * x and self._may_succeed
        if began_at_root and 0 < step <= _TINY * x:
            self._tiny_steps += 1
        if max(self._idle, self._tiny_steps) >= self._next_check:
            self._next_check *= 2
            if self._at_rounding_level():
                return (
                    Reason.CONVERGED_SNORM_RELATIVE if began_at_root else Reason.DIVERGED_LOCAL_MIN
                )
        return Reason.DIVERGED_LOCAL_MIN if self._in_a_row >= self._patience else Reason.ITERATING

    def _at_rounding_level(self) -> bool:
        g = self._iterates.g
        found = at_rounding_level(g.problem, g.tested(), g.residual)
        self._iterates.restore()
        return found
