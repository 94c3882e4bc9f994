"""The safeguards around one step, whichever formula makes it."""

from __future__ import annotations

from .._core.stable_fit import NO_FIT, Fit
from .._host.layout import Array
from .._iterates.iterates import Iterates
from . import backtracking, constants
from .reuse import Inheritance
from .scale import Scale
from .stalls import Stalls
from .thinning import Thinning


class Guard:
    """Every decision rests on reduced norms, so all ranks take it alike."""

    def __init__(self, iterates: Iterates, scale: Scale, landmarks: Array) -> None:
        self.iterates, self.scale = iterates, scale
        self.stalls = Stalls(iterates, landmarks)
        self._inheritance = Inheritance(iterates)
        self._last: tuple[float, float] | None = None  # ‖r‖ before a step, and its gain
        self.has_shortened = False
        self._misleading_steps = 0  # since the map was last renewed
        self._thinning: Thinning | None = None
        self.was_misled = False  # by the last fit

    def prepare(self, notes: list[str]) -> None:
        """Before a step: decide, from how the last one went, what is still worth remembering."""
        if self._inheritance.drop_if_stale(self._last):
            notes.append("dropped a stale history")
        if self._last is not None:
            self._learn(*self._last, notes)
        if not self.scale.known:
            self.scale.probe(self.stalls.accept, self.stalls.radius)
            notes.append("probed the scale")

    def aa_step(self, m: int, notes: list[str]) -> tuple[Fit, float]:
        """Take x̄ − s·r̄ from a window that is thinned. Returns the fit and the share taken."""
        window = self.iterates.window
        fit = window.fit(m, constants.CONDITION) if window.norm else NO_FIT
        if fit.window < len(window.slots) and (dependent := window.drop_dependent()):
            notes.append(f"dropped {dependent} nearly dependent")
        self.iterates.step(fit, self.scale.value)
        self._thinning = self._thinning or Thinning(window)
        self._thinning.make_room(window, fit)
        return fit, self.take(window.norm, fit.gain, notes)

    def take(self, norm: float, gain: float, notes: list[str]) -> float:
        """Take the step in the solution Vec, from ‖r‖ = `norm`. Returns the share taken."""
        iterates, stalls = self.iterates, self.stalls
        self._last = norm, gain
        fraction = backtracking.confine(iterates, stalls.radius)
        norms, kept = backtracking.search(iterates, stalls.limit)
        stalls.accept_step(norms)
        self.has_shortened = kept < 1
        if fraction * kept < 1:
            notes.append("shortened the step")
        return fraction * kept

    def _learn(self, before: float, gain: float, notes: list[str]) -> None:
        window = self.iterates.window
        misled = self.has_shortened or window.norm > before * max(1.0, constants.MISMATCH * gain)
        self.was_misled = misled
        if misled and window.slots:
            self._halve()
            notes.append("halved the window")
        elif window.norm > constants.PROBE_MISMATCH * before * gain and self.scale.drop_probe():
            notes.append("dropped the probe")
        had_met_noise = self.scale.has_met_noise
        self.scale.observe()
        if self.scale.has_met_noise and not had_met_noise:
            notes.append("noise had misled the probe")
        if misled:
            self._misleading_steps += 1
        if self.stalls.has_stalled(troubled=misled or not window.slots):
            notes.append(self.stalls.recover())
            self._renew(notes)
            self.iterates.window.clear()
            self.scale.forget()
        elif self._misleading_steps >= constants.MISLEADING_STEPS and self._renew(notes):
            self.scale.begin_again()

    def _halve(self) -> None:
        """F is not linear across the window, and its older half is the farther away."""
        window = self.iterates.window
        window.drop(window.slots[: len(window.slots) // 2])
        self.scale.forget_before(window.births()[0])

    def _renew(self, notes: list[str]) -> bool:
        self._misleading_steps = 0
        renewed = self.iterates.renew_map()
        if renewed:
            notes.append("renewed the matrix")
        return renewed
