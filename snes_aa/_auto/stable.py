"""-snes_aa_root stable: acceleration that cannot be drawn to a root which repels x ← g(x).

Anderson's step damps the modes that its window has seen, the growing ones too. So it is taken
only where the window shows none, and otherwise the plain step is.
"""

from __future__ import annotations

import contextlib
import math

import numpy as np

from .._core.stable_fit import NO_FIT, Fit
from .._core.window import Norms, Window
from .._host.compat import Reason
from .._host.layout import dot
from .._iterates.iterates import Iterates
from .._iterates.protocol import Move, Run
from .._safeguards import backtracking
from .._safeguards.constants import CONDITION
from .constants import CHANGE, OBJECTIVE_NOISE, REACH, RUNAWAY, STEADY, STRETCH
from .settings import AutoSettings


class StableRun(Run):
    def __init__(self, iterates: Iterates, settings: AutoSettings) -> None:
        self.iterates, self._m = iterates, settings.window
        self._scale, self._adapts = settings.scale or 1.0, settings.scale is None
        iterates.set_scale(self._scale)
        self._first = self._before = iterates.norms.residual
        self._overshoots = 0
        self._objective = iterates.problem.objective()

    def advance(self) -> Move:
        iterates, scale = self.iterates, self._scale
        notes: list[str] = []
        rising, self._before = iterates.norms.residual > self._before, iterates.norms.residual
        momentum = self._momentum()
        fit = self._stable_fit(notes)
        if fit.window and not (rising and self._overshoots == 0):
            share = self._accelerate(fit)
            if share:
                return fit, share, scale, ", ".join(notes)
            iterates.window.clear()
            notes.append("refused the accelerated step")
        elif momentum and self._stretch(momentum):
            return NO_FIT, 1.0, scale, ", ".join([*notes, "stretched the plain step"])
        return NO_FIT, self._plain_step(notes), scale, ", ".join(notes)

    def overrules(self, reason: int) -> bool:
        """Growth is what a stable root may take."""
        bounded = self.iterates.norms.residual < RUNAWAY * self._first
        return bounded and reason == Reason.DIVERGED_DTOL

    def look_closer(self) -> None:
        """The plain step is the user's, and so are its units."""

    def _momentum(self) -> float:
        """How much of the last step to add to a plain one, where that creeps steadily along."""
        window, problem = self.iterates.window, self.iterates.problem
        if not (window.slots and window.norm and self._m and self.iterates.norms.step):
            return 0.0
        step, change = window.secant()
        along = -problem.layout.ranks.sum(np.array([dot(problem.update.array_r, window.r).real]))[0]
        if not (along > STEADY * step * window.norm and change):
            return 0.0
        return max(
            0.0, min(STRETCH, CHANGE * window.norm / change) - self._scale * window.norm / step
        )

    def _stretch(self, momentum: float) -> bool:
        """The modes that decay gain less from momentum than the one that leads."""
        iterates, problem = self.iterates, self.iterates.problem
        iterates.step(NO_FIT, self._scale)
        problem.x.axpy(momentum, problem.update)
        norms = iterates.evaluate()
        expected = abs(norms.residual / self._before - 1) < STRETCH * CHANGE
        return self._take_if(expected and self._lowers_objective(True), norms)

    def _take_if(self, good: bool, norms: Norms) -> bool:
        if good:
            self.iterates.accept(norms)
        else:
            self.iterates.reject()
        return good

    def _stable_fit(self, notes: list[str]) -> Fit:
        """Over the newest differences in which every mode decays."""
        window = self.iterates.window
        if not (window.slots and window.norm and self._m):
            return NO_FIT
        window.fit(self._m, CONDITION)
        window.drop_dependent()
        decaying = _newest_that_decay(window)
        if decaying < len(window.slots):
            window.drop(window.slots[: len(window.slots) - decaying])
            notes.append("saw a growing mode")
        return window.fit(self._m, CONDITION)

    def _accelerate(self, fit: Fit) -> float:
        """Returns the share of the step that was taken: 0 if it is refused."""
        iterates, window = self.iterates, self.iterates.window
        iterates.step(fit, self._scale)
        layout = iterates.problem.layout
        step = np.subtract(iterates.problem.x.array_r, window.x, layout.spare)
        if not layout.ranks.sum(np.array([dot(step, window.r).real]))[0] < 0:
            return 0.0
        reach = REACH * max(iterates.norms.step, self._scale * window.norm)
        share = backtracking.confine(iterates, reach)
        norms = iterates.evaluate()
        lower = norms.residual < self._before
        good = math.isfinite(norms.residual) and self._lowers_objective(lower)
        return share if self._take_if(good, norms) else 0.0

    def _lowers_objective(self, otherwise: bool) -> bool:
        """`otherwise` decides if there is none, or its change is lost in rounding."""
        objective = self.iterates.problem.objective()
        if objective is None or self._objective is None:
            return otherwise
        level = abs(objective - self._objective) <= OBJECTIVE_NOISE * abs(objective)
        lower = otherwise if level else objective < self._objective
        if lower:
            self._objective = objective
        return lower

    def _plain_step(self, notes: list[str]) -> float:
        iterates = self.iterates
        before = iterates.window.norm
        iterates.step(NO_FIT, self._scale)
        norms, share = backtracking.search(iterates, math.inf)
        iterates.accept(norms)
        self._objective = iterates.problem.objective()
        if self._adapts and (share < 1 or self._overshoots_again(norms, before)):
            self._scale /= 2
            iterates.set_scale(self._scale)
            notes.append("halved the scale")
        return share

    def _overshoots_again(self, norms: Norms, before: float) -> bool:
        """Whether r has turned round and grown twice running, so that x ← g(x) has no limit."""
        overshoots = False
        if norms.residual >= self._before and self.iterates.window.slots:
            window = self.iterates.window
            overshoots = window.secant()[1] > math.hypot(before, window.norm)
        self._overshoots = self._overshoots + 1 if overshoots else 0
        return self._overshoots >= 2


def _newest_that_decay(window: Window) -> int:
    """The eigenvalues of (ΔRᴴΔR)⁻¹ΔRᴴΔX estimate those of 1/r′. A mode decays if Re > 0."""
    if not window.slots:
        return 0
    gram, slopes = window.slopes(len(window.slots))
    for first in range(len(gram)):
        with contextlib.suppress(np.linalg.LinAlgError):
            projected = np.linalg.solve(gram[first:, first:], slopes[first:, first:])
            if (np.linalg.eigvals(projected).real > 0).all():
                return len(gram) - first
    return 0
