"""`Auto`'s step: AA over a thinned window, with its safeguards."""

from __future__ import annotations

from collections.abc import Container

from .._history.gram import resolvable_condition
from .._history.history import NO_FIT
from .._history.thinning import Thinning
from .._space.space import Vector
from . import backtracking, reuse
from .iterates import Iterates
from .progress import Progress
from .protocol import Asking, Move
from .scale import Scale
from .stalls import Stalls

PROBE_MISMATCH = 4.0  # as reuse.MISMATCH, to blame the probe: so short a difference magnifies noise
MISLEADING_STEPS = 2  # before a frozen matrix is blamed; one may be the window's fault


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
        self._misleading_steps += was_misled
        if self.stalls.has_stalled(troubled=was_misled or not window.slots):
            yield from self.stalls.restart()
            self._renew()
            (yield from iterates.window()).clear()
            self.scale.forget()
        elif self._misleading_steps >= MISLEADING_STEPS and self._renew():
            self.scale.begin_again()
        return was_misled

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
            self._notes.append("renewed the matrix")
        return renews
