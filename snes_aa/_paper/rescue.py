"""Notices that s = 1 is of no use, where the user has given no scale.

It waits for what would end the textbook method, so that a solve that converges keeps its iterates.
"""

from __future__ import annotations

from petsc4py import PETSc

from .._host.compat import Reason
from .._iterates.iterates import Iterates

_PROGRESS = 0.9
_PATIENCE = 1000  # evaluations without that; small windows do recover from hundreds
_SLOW = 300  # evaluations for a halving; at that pace 30000 are not far from enough


class Watch:
    """Keeps the best iterate meanwhile."""

    def __init__(self, iterates: Iterates, best: PETSc.Vec) -> None:
        self._iterates, self._best = iterates, best
        self._least = self._mark = iterates.norms.residual
        self._marked_at = 0
        self._at_best = True
        self.verdict = ""  # why s = 1 is unusable

    def see(self, norm: float) -> None:
        """Call with the residual of each new iterate, before that is accepted."""
        if norm > self._least and self._at_best:
            self._best.array[:] = self._iterates.saved()[0]
        self._at_best = norm <= self._least
        if self._at_best:
            self._least = norm
        evaluations = self._iterates.problem.evaluations
        if norm < _PROGRESS * self._mark:
            self._mark, self._marked_at = norm, evaluations
        elif evaluations - self._marked_at > _PATIENCE + self._marked_at:
            self.overrules(Reason.DIVERGED_LOCAL_MIN)

    def overrules(self, reason: int) -> bool:
        if reason == Reason.DIVERGED_DTOL:
            self.verdict = "ran away"
        elif reason == Reason.DIVERGED_LOCAL_MIN:
            self.verdict = "stalled"
        else:
            return False
        return True

    def return_to_best(self) -> None:
        iterates = self._iterates
        iterates.start_again(iterates.saved()[0] if self._at_best else self._best.array_r)


class Pace:
    """Notices that the rescued method gets nowhere either, as a sliding window may not."""

    def __init__(self, iterates: Iterates) -> None:
        self._iterates = iterates
        self._mark, self._marked_at = iterates.norms.residual, iterates.problem.evaluations

    def is_too_slow(self) -> bool:
        norm, evaluations = self._iterates.norms.residual, self._iterates.problem.evaluations
        if norm < self._mark / 2:
            self._mark, self._marked_at = norm, evaluations
        return evaluations - self._marked_at > _SLOW
