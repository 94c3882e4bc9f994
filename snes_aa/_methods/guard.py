"""`Auto`'s step: AA over a thinned window, with its safeguards."""

from __future__ import annotations

from collections.abc import Container

from .._history.gram import resolvable_condition
from .._history.history import NO_FIT
from .._history.thinning import Thinning
from .._space.space import Vector
from . import backtracking, damping, reuse
from .iterates import Best, Iterates
from .progress import Progress
from .protocol import Asking, Move
from .scale import Scale
from .stalls import RISE, Stalls

PROBE_MISMATCH = 4.0  # as reuse.MISMATCH, to blame the probe: so short a difference magnifies noise
MISLEADING_STEPS = 2  # before a frozen matrix is blamed; a damped step does so at once


class Track:
    """A line of guarded steps in one set of units, and how it is getting on.

    Every decision rests on reduced norms, so all ranks take it alike.
    """

    def __init__(self, iterates: Iterates, m: int, scale: float | None, first_x: Vector) -> None:
        self.iterates, self._window, self._m = iterates, iterates.history, m
        self._notes = iterates.solve.notes
        self.scale, self.stalls = Scale(iterates, scale), Stalls(iterates, first_x)
        self.progress = Progress(0.5, iterates.norms[0])
        self._thinning = Thinning(iterates.history)
        self._condition = resolvable_condition(iterates.solve.space.eps)  # so no QR is needed
        self._gain: float | None = None  # that the last step promised
        self._misleading_steps = 0  # since the map was last renewed
        self._recovery = 0.0  # a matrix from a point far off the way is renewed below this residual
        self.steps, self.kept = 0, 1.0  # and the share of the last that backtracking has left

    def step(self, overrules: Container[int] = ()) -> Asking[Move]:
        """Take x̄ − s·r̄, or as much of it as the safeguards allow."""
        iterates, window, stalls = self.iterates, self._window, self.stalls
        was_misled = yield from self._review()
        if iterates.lacks_r or not self.scale.known:
            yield from self.find_scale()
        fit = window.fitter.fit(window, self._m, self._condition) if window.norm else NO_FIT
        if fit.window < len(window.slots):
            self._drop_dependent()
        scale, self._gain = self.scale.value, fit.gain
        iterates.step(fit, scale)
        self._thinning.make_room(window, fit)

        share = backtracking.confine(iterates, stalls.radius)
        if iterates.g.has_matrix:
            norms, kept, is_bent = yield from damping.search(iterates, stalls)
            share, self.kept = (share, kept) if is_bent else (share * kept, 1.0)
        else:
            norms, self.kept = yield from backtracking.search(iterates, stalls.limit)
        stalls.see_step(norms)
        iterates.accept(norms)
        if share * self.kept < 1:
            self._notes.append("shortened the step")
        self.progress.see(norms[0], was_misled)
        self.steps += 1
        return Move(fit.window, share * self.kept, fit.gain, fit.condition, scale, "", overrules)

    def find_scale(self) -> Asking[None]:
        if not self.scale.known:
            yield from self.scale.probe(self.stalls.radius)
        yield from self.iterates.window()

    def _review(self) -> Asking[bool]:
        """Decide from the last step what is worth remembering. Returns whether its fit misled."""
        iterates, window, gain = self.iterates, self._window, self._gain
        if iterates.lacks_r:
            yield from iterates.window()
        if iterates.inherited:
            reuse.drop_if_stale(iterates, gain)
        if gain is None:
            return False
        before = window.norm_before
        was_misled = self.kept < 1 or window.norm > before * max(1.0, reuse.MISMATCH * gain)
        if was_misled and window.slots:
            self._halve()
        elif window.norm > PROBE_MISMATCH * before * gain:
            self.scale.drop_probe()
        self.scale.observe()
        is_damped = self.kept < 1 and self.scale.is_trusted
        self._misleading_steps += MISLEADING_STEPS if is_damped else was_misled
        if self.stalls.has_stalled(troubled=was_misled or not window.slots):
            yield from self.stalls.restart()
            self._renew()
            (yield from iterates.window()).clear()
            self.scale.forget()
        elif self._blames_matrix() and self._renew():
            self.scale.begin_again()
        return was_misled

    def _blames_matrix(self) -> bool:
        return self._misleading_steps >= MISLEADING_STEPS or self.iterates.norms[0] < self._recovery

    def _halve(self) -> None:
        """F is not linear across the window, and its older half is the farther away."""
        window = self._window
        window.drop(window.slots[: len(window.slots) // 2])
        self.scale.forget_before(window.births()[0])
        self._notes.append("halved the window")

    def _drop_dependent(self) -> None:
        window = self._window
        if dependent := [slot for slot in window.slots if window.fitter.scales[slot] == 0]:
            window.drop(dependent)
            self._notes.append(f"dropped {len(dependent)} nearly dependent")

    def _renew(self) -> bool:
        self._misleading_steps = 0
        renews = self.iterates.renew_map()
        if renews:
            best = self.stalls.best.norm
            self._recovery = best if self.iterates.norms[0] > RISE * best else 0.0
            self._notes.append("renewed the matrix")
        return renews


def guarded_moves(iterates: Iterates) -> Asking[None]:
    """One track with s = 1 for the whole solve, over a map whose r is a good step."""
    first_x = iterates.store.vectors["first x"]
    iterates.x.copy(first_x)
    iterates.solve.best = Best(iterates, iterates.norms[0], "best x", "best f")
    track = Track(iterates, iterates.history.size, 1.0, first_x)
    while True:
        yield (yield from track.step())
