"""Notices that s = 1 is of no use, where the user has given no scale.

It waits for what would end the textbook method, so that a solve that converges keeps its iterates.
"""

from __future__ import annotations

from typing import Callable

from .._core.progress import Progress
from .._core.window import Norms
from .._host.compat import Reason
from .._host.layout import Array
from .._iterates.iterates import Iterates
from .._safeguards.best import Best

_PROGRESS = 0.9
_MAX_IDLE = 1000  # evaluations without that; small windows do recover from hundreds
_VERDICTS = {Reason.DIVERGED_DTOL: "ran away", Reason.DIVERGED_LOCAL_MIN: "stalled"}


class Watch:
    def __init__(self, iterates: Iterates, storage: Callable[[], Array]) -> None:
        self._iterates, self._counted = iterates, 0
        self._best, self._progress = Best(storage), Progress(_PROGRESS, iterates.norms[0])
        self.verdict = ""  # why s = 1 is unusable

    def accept(self, norms: Norms) -> None:
        progress, evaluations = self._progress, self._iterates.problem.evaluations
        self._best.accept(self._iterates, norms)
        progress.see(norms[0], False, evaluations - self._counted)
        self._counted = evaluations
        if progress.idle > _MAX_IDLE + (evaluations - progress.idle):
            self.verdict = "stalled"

    def overrules(self, reason: int) -> bool:
        self.verdict = _VERDICTS.get(reason, self.verdict)
        return reason in _VERDICTS

    def return_to_best(self) -> None:
        iterates = self._iterates
        iterates.start_again(self._best.or_newest(iterates.norms.residual, iterates)[1])
