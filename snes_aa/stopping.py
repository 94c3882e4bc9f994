"""Decides, at each outer iterate, whether the solve ends and why."""

from __future__ import annotations

import math

import numpy as np

from . import capi
from .compat import Reason
from .history import Norms
from .iterates import Iterates
from .space import EPS, Array, dot

_SHORT = math.sqrt(EPS)  # a step, relative to x
_FIRST_CHECK = 4  # idle iterations before the rounding level is measured
_NEARBY = 1e-2  # distance travelled, relative to x


class Stopping:
    """The SNES's own test, then its limit, then stagnation."""

    def __init__(self, iterates: Iterates) -> None:
        self._iterates = iterates
        self._snes = snes = iterates.problem.snes
        self._run = iterates.problem.run
        self._rtol, _, _, self._max_it = snes.getTolerances()
        schedule = snes.NormSchedule
        self._tested = snes.getNormSchedule() in (schedule.ALWAYS, schedule.DEFAULT)
        self._test = capi.convergence_test(snes)
        # A stalled window renews itself within its own length, so wait longer than that.
        self._patience = 50 + 2 * iterates.history.window
        self._least = math.inf
        self._largest_x = self._travelled = 0.0
        self._idle = 0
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

        self._travelled += step
        if x > self._largest_x:
            self._largest_x = x
        if residual < self._least:
            self._least, self._idle = residual, 0
        elif step <= _SHORT * self._largest_x and self._test != "skip":
            self._idle += 1
            return self._stagnation(norms)
        return Reason.ITERATING

    def _stagnation(self, norms: Norms) -> int:
        if self._idle >= self._patience:
            return Reason.DIVERGED_LOCAL_MIN
        if self._idle < self._next_check:
            return Reason.ITERATING
        self._next_check *= 2
        if not at_rounding_level(self._iterates, norms):
            return Reason.ITERATING
        # x is a root to working precision. If the solve started next to it, as a time step
        # near a steady state does, no rtol could be met. Otherwise the user asked too much.
        began_at_root = self._travelled <= _NEARBY * norms.x
        if began_at_root and self._rtol > 0 and self._test == "default":
            return Reason.CONVERGED_SNORM_RELATIVE
        return Reason.DIVERGED_LOCAL_MIN


def at_rounding_level(iterates: Iterates, norms: Norms) -> bool:
    """Whether rounding x explains the residual, entry by entry. Costs one evaluation.

    The probe moves x by √ε and scales the response down to ε, so that a jump or a
    plateau of F cannot pass for noise.
    """
    problem, space = iterates.problem, iterates.problem.space
    if norms.residual == 0:
        return True
    response = space.spare
    random = np.random.default_rng(space.comm.rank)

    def perturb(scratch: Array, x: Array) -> None:
        noise = scratch.view(scratch.real.dtype)
        random.standard_normal(out=noise, dtype=noise.dtype)
        scratch *= _SHORT
        scratch += 1
        x *= scratch

    def compare(scratch: Array, noise: Array, residual: Array) -> Array:
        noise -= residual
        noise *= EPS / _SHORT
        noise /= norms.residual
        np.divide(residual, norms.residual, scratch)
        np.copyto(scratch, 0, where=abs(scratch) <= 1e3 * abs(noise))
        return np.array([dot(noise, noise).real, dot(scratch, scratch).real])

    try:
        space.sweep(perturb, problem.x.array)
        response[:] = iterates.g.residual().array_r
    finally:
        iterates.restore()
    noise, unexplained = space.reduce(compare, response, iterates.g.tested().array_r)
    return bool(1 < 8 * math.sqrt(noise) < math.inf and unexplained < 0.25)
